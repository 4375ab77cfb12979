"""Writes the network as an ONNX graph: one photo's inputs to its (layer, feature) stack.

A cached graph outlives this code, so raise `session.GRAPH_FORMAT` with any change to it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper

from photograde.features.backbone.network import HEADS, LEARNT_SIDE, PATCH, WIDTH, Backbone, Floats
from photograde.features.backbone.weights import Weights

_RUNTIME = "com.microsoft"
# Seven bits: without VNNI, x86 adds two products in 16 bits, which eight would overflow.
_LARGEST_WEIGHT = 63
_END = 2**31


def build_graph(weights: Weights, network: Backbone, *, integers: bool) -> bytes:
    """Without `integers`, a quantised network's rounded weights are multiplied as floats."""
    return _GraphWriter(weights, network, integers).model()


class _GraphWriter:
    def __init__(self, weights: Weights, network: Backbone, integers: bool) -> None:
        self._weights = weights
        self._network = network
        self._integers = integers
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []

    def model(self) -> bytes:
        layers = self._network.layers
        tokens, pooled = self._embedded(), []
        for number in range(1, layers[-1] + 1):
            trimmed = self._network.trimmed and number == layers[-1]
            tokens = self._layer(f"encoder.layer.{number - 1}", tokens, trimmed)
            if number in layers:
                pooled.append(tokens if trimmed else self._pooled(tokens))
        shape = [len(layers), 2 * WIDTH]
        stack = self._node("Reshape", self._node("Concat", *pooled, axis=1), _indices(*shape))
        inputs: dict[str, list[int | str]] = {
            "patches": [1, "patches", 3 * PATCH * PATCH],
            "down": ["rows", LEARNT_SIDE],
            "across": ["columns", LEARNT_SIDE],
        }
        graph = helper.make_graph(
            self._nodes,
            "backbone",
            [helper.make_tensor_value_info(key, TensorProto.FLOAT, inputs[key]) for key in inputs],
            [helper.make_tensor_value_info(stack, TensorProto.FLOAT, shape)],
            self._constants,
        )
        # Fixed versions, since a new onnx writes by default what an older runtime cannot read.
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_RUNTIME, 1)]
        return bytes(
            helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()
        )

    def _embedded(self) -> str:
        kernel, bias = self._pair("embeddings.patch_embeddings.projection")
        learnt = self._weights["embeddings.position_embeddings"]
        positions = self._node("MatMul", "down", learnt[0, 1:].reshape(LEARNT_SIDE, -1))
        positions = self._node("Reshape", positions, _indices(-1, LEARNT_SIDE, WIDTH))
        positions = self._node("MatMul", "across", positions)
        positions = self._node("Reshape", positions, _indices(1, -1, WIDTH))
        # Never quantised: faint noise and blur are in the last bits of the pixels.
        patches = self._affine("patches", kernel.transpose(2, 3, 1, 0).reshape(-1, WIDTH), bias)
        first = self._weights["embeddings.cls_token"] + learnt[:, :1]
        return self._node("Concat", first, self._node("Add", patches, positions), axis=1)

    def _layer(self, name: str, tokens: str, trimmed: bool) -> str:
        seen = asking = self._normalised(f"{name}.norm1", tokens)
        if trimmed:
            tokens = self._pooled(tokens)
            asking = self._normalised(f"{name}.norm1", tokens)
        attended = self._node(
            "MultiHeadAttention",
            self._linear(f"{name}.attention.attention.query", asking),
            self._linear(f"{name}.attention.attention.key", seen),
            self._linear(f"{name}.attention.attention.value", seen),
            domain=_RUNTIME,
            num_heads=HEADS,
        )
        change = self._linear(f"{name}.attention.output.dense", attended, f"{name}.layer_scale1")
        tokens = self._node("Add", tokens, change)
        hidden = self._linear(f"{name}.mlp.fc1", self._normalised(f"{name}.norm2", tokens))
        hidden = self._node("Gelu", hidden, domain=_RUNTIME)
        change = self._linear(f"{name}.mlp.fc2", hidden, f"{name}.layer_scale2")
        return self._node("Add", tokens, change)

    def _pooled(self, tokens: str) -> str:
        """Two tokens: the patches' mean, and the class token."""
        first = self._node("Slice", tokens, _indices(0), _indices(1), _indices(1))
        patches = self._node("Slice", tokens, _indices(1), _indices(_END), _indices(1))
        return self._node("Concat", self._node("ReduceMean", patches, axes=[1]), first, axis=1)

    def _normalised(self, name: str, tokens: str) -> str:
        return self._node("LayerNormalization", tokens, *self._pair(name), epsilon=1e-6)

    def _linear(self, name: str, tokens: str, layer_scale: str | None = None) -> str:
        weight, bias = self._pair(name)
        matrix = weight.T
        if layer_scale:
            gain = self._weights[f"{layer_scale}.lambda1"]
            matrix, bias = matrix * gain, bias * gain
        if not self._network.quantised:
            return self._affine(tokens, matrix, bias)
        steps = np.abs(matrix).max(axis=0) / np.float32(_LARGEST_WEIGHT)
        rounded = np.rint(matrix / steps)
        if not self._integers:
            return self._affine(tokens, rounded * steps, bias)
        operands = (rounded.astype(np.int8), steps, np.zeros(len(steps), np.int8), bias)
        return self._node("DynamicQuantizeMatMul", tokens, *operands, domain=_RUNTIME)

    def _affine(self, tokens: str, matrix: Floats, bias: Floats) -> str:
        return self._node("Add", self._node("MatMul", tokens, matrix), bias)

    def _pair(self, name: str) -> tuple[Floats, Floats]:
        return self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]

    def _node(self, operator: str, *inputs: str | NDArray[Any], **attributes: Any) -> str:
        """Adds an operation on earlier outputs and on constants, and names its own output."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = f"{operator}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def _constant(self, values: NDArray[Any]) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(values, name))
        return name


def _indices(*values: int) -> NDArray[np.int64]:
    return np.array(values, np.int64)
