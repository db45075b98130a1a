"""A stock fitted with the model of SAM, which `mse.sam` holds."""
