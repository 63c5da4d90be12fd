"""One fixed linear system under white noise, which adds to its state or multiplies its gains."""
