"""meshopt compression, through the package `meshoptimizer`."""

import numpy as np

from .....sorting.arrays import AnyArray


class Package:
    def decode(self, data: bytes, mode: str, count: int, stride: int) -> bytes:
        import meshoptimizer

        if mode == "TRIANGLES" and count % 3:
            raise ValueError
        try:
            if mode == "ATTRIBUTES":
                return meshoptimizer.decode_vertex_buffer(count, stride, data).tobytes()
            if mode == "TRIANGLES":
                indices = meshoptimizer.decode_index_buffer(count, 4, data)
            else:
                indices = meshoptimizer.decode_index_sequence(count, 4, data)
        except RuntimeError:
            raise ValueError from None
        return indices.astype(f"<u{stride}").tobytes()

    def unfilter(self, data: bytes, name: str, stride: int) -> bytes:
        import meshoptimizer

        strides = {"OCTAHEDRAL": (4, 8), "COLOR": (4, 8), "QUATERNION": (8,)}
        if stride % 4 or stride not in strides.get(name, (stride,)):
            raise ValueError
        if name == "COLOR":
            return _colours(np.frombuffer(data, f"<u{stride // 4}").reshape(-1, 4)).tobytes()
        undo = {
            "OCTAHEDRAL": meshoptimizer.decode_filter_oct,
            "QUATERNION": meshoptimizer.decode_filter_quat,
            "EXPONENTIAL": meshoptimizer.decode_filter_exp,
        }[name]
        return undo(np.frombuffer(data, np.uint8), len(data) // stride, stride).tobytes()

    def encode(self, data: bytes, mode: str, stride: int) -> bytes:
        import meshoptimizer

        # The versions that every glTF decoder reads.
        meshoptimizer.encode_vertex_version(0)
        meshoptimizer.encode_index_version(1)
        if mode == "ATTRIBUTES":
            return meshoptimizer.encode_vertex_buffer(np.frombuffer(data, "u1").reshape(-1, stride))
        indices = np.frombuffer(data, f"<u{stride}")
        if mode == "TRIANGLES":
            return meshoptimizer.encode_index_buffer(indices)
        return meshoptimizer.encode_index_sequence(indices)


def _colours(stored: AnyArray) -> AnyArray:
    """Decode YCoCg colours, which the package cannot. The highest bit of alpha marks the scale."""
    luma, alpha = stored[:, 0].astype(np.int64), stored[:, 3].astype(np.int64)
    orange, green = stored[:, 1:3].astype(stored.dtype.str.replace("u", "i")).astype(np.int64).T
    scale = (np.int64(1) << np.frexp(alpha.clip(1))[1].astype(np.int64)) - 1
    channels = luma + orange - green, luma + green, luma - orange - green
    values = np.stack([*channels, alpha << 1 & scale | alpha & 1], axis=1).astype(np.float32)
    factor = np.float32(np.iinfo(stored.dtype).max) / scale.astype(np.float32)
    return (values * factor[:, None] + np.float32(0.5)).astype(np.int64).astype(stored.dtype)
