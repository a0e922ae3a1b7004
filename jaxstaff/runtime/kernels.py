"""The one path by which a kernel is compiled, stored and loaded."""

import pickle
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial, wraps
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding, make_single_device_sharding
from jax.stages import Compiled

from jaxstaff.numerics.compiling import Purpose, cpu_options, tracing_for
from jaxstaff.numerics.platforms import form
from jaxstaff.runtime import identity, progress
from jaxstaff.runtime.store import Store

_ITEMS = "items"


class Kernel(NamedTuple):
    """A function with its static arguments, and where and how it is to run.

    Attributes:
        static: the keyword arguments that shape the program, as sorted pairs.
        devices: with several, each takes an equal share of the first axis of the first argument and of the result.
        purpose: what a CPU's compiler is to favour.
        lockstep: whether a CPU is to run the form that an accelerator gets.
    """

    function: Callable[..., Any]
    static: tuple[tuple[str, Any], ...]
    devices: tuple[jax.Device, ...]
    purpose: Purpose
    lockstep: bool = False

    def __call__(self, *arguments: Any) -> Any:
        """The function's result, from the executable for arguments of these shapes."""
        if jax.config.values["jax_disable_jit"]:
            return self.function(*arguments, **dict(self.static))
        placed = [jax.device_put(part, self.sharding(place)) for place, part in enumerate(arguments)]
        return self.executable(*placed)(*placed)

    def bound(self, *others: Any) -> Callable[[Any], Any]:
        """The kernel as a function of first arguments that all have one shape. It seeks its executable only once."""
        placed, found = jax.device_put(others, self.sharding(1)), list[Compiled]()

        def call(first: Any) -> Any:
            if jax.config.values["jax_disable_jit"]:
                return self(first, *placed)
            first = jax.device_put(first, self.sharding(0))
            if not found:
                found.append(self.executable(first, *placed))
            return found[0](first, *placed)

        return call

    def executable(self, *arguments: Any) -> Compiled:
        """The executable for arguments like these: from this process, or the store, or else the compiler."""
        return self._entry(arguments).executable.result()

    def prepare(self, *arguments: Any) -> Any:
        """Start to compile for arguments like these. Until that is done, return the result's shapes; then None."""
        entry = self._entry(arguments)
        return None if entry.executable.done() else entry.shapes

    def lower(self, *arguments: Any) -> jax.stages.Lowered:
        """The program for arguments like these. They may be `jax.ShapeDtypeStruct`s."""

        def abstract(place: int, leaf: Any) -> jax.ShapeDtypeStruct:
            kind = jax.typeof(leaf)
            return jax.ShapeDtypeStruct(kind.shape, kind.dtype, sharding=self.sharding(place), weak_type=kind.weak_type)

        function: Callable[..., Any] = partial(self.function, **dict(self.static))
        if len(self.devices) > 1:
            # Each device runs its own loops, so one with easy series does not wait for the others at every step.
            specs = tuple(self._spec(place) for place in range(len(arguments)))
            function = jax.shard_map(function, mesh=self._mesh, in_specs=specs, out_specs=specs[0], check_vma=False)
        shapes = [jax.tree.map(partial(abstract, place), part) for place, part in enumerate(arguments)]
        on_cpu = self.devices[0].platform == "cpu"
        with form(lockstep=self.lockstep or not on_cpu), tracing_for(self.purpose if on_cpu else None):
            return jax.jit(function).lower(*shapes)

    def _entry(self, arguments: Sequence[Any]) -> "_Entry":
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple((kind.shape, str(kind.dtype), kind.weak_type) for kind in map(jax.typeof, leaves))
        signature = (self, structure, types, identity.settings())
        with _locks.setdefault(signature, threading.Lock()):
            if signature not in _entries or _entries[signature].has_failed:
                _entries[signature] = self._obtain(identity.key_of(*signature), arguments)
            return _entries[signature]

    def _obtain(self, key: str | None, arguments: Sequence[Any]) -> "_Entry":
        store = Store.open() if key else None
        if store and key and (content := store.read(key)):
            # Whatever is wrong with an entry, compiling replaces it.
            with suppress(Exception):
                program, inputs, outputs = pickle.loads(content)
                client, loaded = self.devices[0].client, Future[Compiled]()
                loaded.set_result(
                    serialize_executable.deserialize_and_load(program, inputs, outputs, client, self.devices)
                )
                return _Entry(loaded)
        with progress.compiling():
            lowered, x64 = self.lower(*arguments), jax.config.values["jax_enable_x64"]

        def compile_and_store() -> Compiled:
            # Finding the options compiles too, and must not count.
            options = cpu_options(self.purpose) if self.devices[0].platform == "cpu" else None
            hits = _jax_cache.hits
            with progress.compiling(), jax.enable_x64(x64):
                executable = self._compile(lowered, options, arguments)
            if store and key and _jax_cache.hits == hits:
                # Not every back end can serialise every program.
                with suppress(Exception):
                    store.write(key, pickle.dumps(serialize_executable.serialize(executable)))
            return executable

        compiler = ThreadPoolExecutor(1)
        entry = _Entry(compiler.submit(compile_and_store), lowered.out_info)
        compiler.shutdown(wait=False)
        return entry

    def _compile(self, lowered: jax.stages.Lowered, options: Any, arguments: Sequence[Any]) -> Compiled:
        if not options:
            return lowered.compile()
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError:
            # The other purposes lean on XLA's internals. Where a version of it refuses them, the plain program serves.
            return self._replace(purpose="long").lower(*arguments).compile()

    @property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), (_ITEMS,))

    def _spec(self, place: int) -> PartitionSpec:
        return PartitionSpec(_ITEMS) if place == 0 else PartitionSpec()

    def sharding(self, place: int) -> Sharding:
        """Where the argument at `place` goes."""
        if len(self.devices) == 1:
            return make_single_device_sharding(self.devices[0])
        return NamedSharding(self._mesh, self._spec(place))


class _Entry(NamedTuple):
    """An executable, which may still be compiling, and then the `shapes` of its result."""

    executable: Future[Compiled]
    shapes: Any = None

    @property
    def has_failed(self) -> bool:
        return self.executable.done() and self.executable.exception() is not None


class _JaxCache(threading.local):
    """Counts the programs that this thread got from JAX's own cache, where the caller has turned that on.

    Such a program must not be stored: it serialises without its machine code, and fails only when it runs.
    """

    hits = 0

    def hear(self, event: str, **_: Any) -> None:
        if event == "/jax/compilation_cache/cache_hits":
            self.hits += 1


_entries: dict[Any, _Entry] = {}
# One thread obtains an entry while the others wait.
_locks: dict[Any, threading.Lock] = {}
_jax_cache = _JaxCache()
jax.monitoring.register_event_listener(_jax_cache.hear)


def stored_jit(
    function: Callable[..., Any], *, static_argnames: str | Sequence[str] = (), purpose: Purpose = "quick"
) -> Callable[..., Any]:
    """`jax.jit` through the store, on the default device.

    Args:
        function: one that a module of the package holds by name; any other is compiled in each process.
        static_argnames: the arguments that shape the program. Calls must give them by keyword.
        purpose: `quick` for a function that runs a few times on small arrays, or `long`.
    """
    names = {static_argnames} if isinstance(static_argnames, str) else set(static_argnames)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((arguments, keywords))):
            return function(*arguments, **keywords)
        static = {name: keywords.pop(name) for name in sorted(names & keywords.keys())}
        kernel = Kernel(_applied, (("function", function), ("static", tuple(static.items()))), (_default(),), purpose)
        return kernel(arguments, keywords)

    return call


def _applied(arguments: Any, keywords: Any, *, function: Callable[..., Any], static: Any) -> Any:
    return function(*arguments, **keywords, **dict(static))


def _default() -> jax.Device:
    chosen = jax.config.values["jax_default_device"]
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]
