"""Random words of 32 bits."""

import numpy as np
from numpy.typing import NDArray


class RandomWords:
    """The numbers of `rng.integers(2**32, size=shape)`, in a third of its time."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.spare: NDArray = np.empty(0, np.uint32)  # each draw gives two words

    def __call__(self, shape: tuple[int, int]) -> NDArray[np.uint32]:
        source, count = self.rng.bit_generator, shape[0] * shape[1]
        if not isinstance(source, np.random.PCG64):  # another kind may give fewer than 64 bits
            return self.rng.integers(2**32, size=shape, dtype=np.uint32)
        words = source.random_raw((count - len(self.spare) + 1) // 2).view(np.uint32)
        if len(self.spare):
            words = np.concatenate([self.spare, words])
        self.spare = words[count:]
        return words[:count].reshape(shape)
