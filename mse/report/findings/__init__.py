"""Numbers that only the report needs, worked out from an evaluation. No words and no drawing."""
