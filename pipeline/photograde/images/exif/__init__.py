"""What a file says of the camera and the shot. No pixel is decoded for it."""
