"""The vision transformer behind the `deep` features, on ONNX Runtime.

The packages of the `deep` extra are imported on first use, so this one loads without them.
"""
