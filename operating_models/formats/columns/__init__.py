"""Which columns of a user's table are the catch, the indices and their errors: by name, by place and by values."""
