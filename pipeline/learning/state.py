"""Between torch and the plain arrays that the rest of the product holds and stores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn

from pipeline.core.errors import ModelError


def tensor(values: ArrayLike) -> Tensor:
    """A float32 copy, so that read-only arrays and views are safe to pass."""
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))


def array(values: Tensor) -> NDArray[np.float64]:
    return values.detach().numpy().astype(np.float64)


def network_state(network: nn.Module, prefix: str = "network") -> dict[str, NDArray[Any]]:
    """A copy of the weights and buffers, under names that start with `prefix`."""
    return {f"{prefix}.{name}": values.numpy().copy() for name, values in network.state_dict().items()}


def restore_network(network: nn.Module, state: Mapping[str, NDArray[Any]], prefix: str = "network") -> None:
    """Copy in what `network_state` gave, and switch to evaluation mode. Other keys of `state` are ignored."""
    start = f"{prefix}."
    weights = {name.removeprefix(start): torch.tensor(state[name]) for name in state if name.startswith(start)}
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        raise ModelError("The stored weights are of a network with other options or inputs. Fit it again.") from error
    network.eval()
