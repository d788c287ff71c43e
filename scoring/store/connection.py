"""One way to talk to a single Redis, a Sentinel's master or a Redis Cluster."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster, Sentinel
from redis.asyncio.connection import SSLConnection, parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from scoring.errors import ConfigurationError, StoreUnavailable
from scoring.store.coalescing import Coalescer, Command
from scoring.store.namespace import NAMESPACED, KeyPrefix
from scoring.store.settings import StoreSettings

log = logging.getLogger(__name__)

_AWAY = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ClusterError,
    exceptions.RedisClusterException,
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    exceptions.AskError,
    exceptions.TryAgainError,
    OSError,
)
# From inside a script or a pipeline, the same troubles arrive as plain errors.
_AWAY_WORDS = ("OOM ", "READONLY", "MISCONF", "BUSY ", "LOADING", "NOREPLICAS", "MASTERDOWN", "CLUSTERDOWN")
_REPLICA_WORDS = ("READONLY", "MASTERDOWN")
_FORBIDDEN_WORDS = ("NOPERM", "ACL failure in script", "The user executing the script")
_NEEDED_ACL = "~fs:* +@read +@write +@scripting +@connection +time"


class Store:
    """Every method raises `StoreUnavailable` for a failure that waiting can mend.

    The methods keep every key within the namespace, so a script must derive all its keys from `KEYS`. `client` knows
    no namespace, and is only for questions about the server.
    """

    def __init__(self, client: "Redis | RedisCluster", where: str, prefix: KeyPrefix | None = None) -> None:
        self.client = client
        self.where = where
        self.is_cluster = isinstance(client, RedisCluster)
        self.namespace = prefix.namespace if prefix else None
        self.format_version = 1
        """As `marker.check` last found it."""
        self._prefix = prefix
        self._coalescer = Coalescer(self._execute)

    def without_namespace(self) -> "Store":
        """The same server, as an installation with no `NAMESPACE` sees it."""
        return Store(self.client, self.where)

    async def command(self, *command: Any) -> Any:
        return (await self.pipeline([command]))[0]

    async def pipeline(self, commands: Sequence[Command], expected: tuple[type[Exception], ...] = ()) -> list[Any]:
        """Run commands in one round trip, not atomically. The keys of each must lie in one slot.

        An `expected` error is returned as its command's result.
        """
        if not commands:
            return []
        if self._prefix:
            commands = [self._prefix.add_to_command(command) for command in commands]
        with self.reachable():
            results = await self._coalescer.run(commands)
            # redis-py would raise these too, but with the command and its personal data in the message.
            for result in results:
                if isinstance(result, Exception) and not isinstance(result, expected):
                    if _comes_from_a_replica(result):
                        await self._reconnect()
                    raise result
            return results

    async def scan(self, pattern: bytes) -> AsyncIterator[bytes]:
        """Walk the whole keyspace. For rare, operator-started work only."""
        prefix = self._prefix
        with self.reachable():
            async for key in self.client.scan_iter(match=prefix.add(pattern) if prefix else pattern, count=1000):
                if prefix:
                    yield prefix.remove(key)
                elif not key.startswith(NAMESPACED):
                    yield key

    async def key_count(self) -> int | None:
        """How many keys the store holds. None if it will not say, and in a namespace, whose own it does not count."""
        if self._prefix:
            return None
        client: Any = self.client
        with self.reachable(), suppress(exceptions.ResponseError):
            return int(await (client.dbsize(target_nodes=client.PRIMARIES) if self.is_cluster else client.dbsize()))
        return None

    async def aclose(self) -> None:
        """End the round trips whose callers have left. The client stays open."""
        await self._coalescer.aclose()

    async def _execute(self, commands: Sequence[Command]) -> list[Any]:
        pipeline: Any = self.client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        results: list[Any] = await pipeline.execute(raise_on_error=False)
        return results

    async def _reconnect(self) -> None:
        """After a failover behind one address, only new connections reach the new primary. A cluster redirects."""
        if isinstance(self.client, Redis):
            pool: Any = self.client.connection_pool
            await pool.update_active_connections_for_reconnect()
            await pool.disconnect(inuse_connections=False)

    def reachable(self) -> Any:
        """A context for using `client` directly, which turns its failures into ours."""
        return _translated(self.where)


def _comes_from_a_replica(error: Exception) -> bool:
    return isinstance(error, exceptions.ReadOnlyError | exceptions.MasterDownError) or any(
        word in str(error) for word in _REPLICA_WORDS
    )


@contextmanager
def _translated(where: str) -> Iterator[None]:
    try:
        yield
    except exceptions.AuthenticationError:
        raise StoreUnavailable(f"Redis at {where} refused the user or password; check REDIS_URL") from None
    except _AWAY as error:
        raise StoreUnavailable(f"Redis at {where} is not available ({error}); check it, and REDIS_URL") from None
    except exceptions.ResponseError as error:
        if isinstance(error, exceptions.NoPermissionError) or any(word in str(error) for word in _FORBIDDEN_WORDS):
            raise StoreUnavailable(
                f"Redis at {where} does not let our user work ({error}); grant it `{_NEEDED_ACL}`"
            ) from None
        if any(word in str(error) for word in _AWAY_WORDS):
            raise StoreUnavailable(f"Redis at {where} refuses work: {error}") from None
        raise


@asynccontextmanager
async def connect(url: str, settings: StoreSettings) -> AsyncIterator[Store]:
    """Raises `StoreUnavailable` at once if nothing answers."""
    try:
        parse_url(url)
        parts = urlsplit(url)
    except ValueError:
        raise ConfigurationError(
            "REDIS_URL must look like redis://[:password@]host:6379, or rediss:// for TLS"
        ) from None
    where = parts.netloc.rpartition("@")[2] or parts.path
    options: dict[str, Any] = {
        "socket_timeout": settings.redis_timeout_s,
        "socket_connect_timeout": settings.redis_timeout_s,
        # One retry replaces a pooled connection that died while idle. Longer waits are the caller's to decide.
        "retry": Retry(NoBackoff(), 1, (exceptions.ConnectionError,)),
        "protocol": 2,
    }
    async with AsyncExitStack() as stack:
        client: Redis | RedisCluster
        if settings.redis_sentinels:
            client = _through_sentinels(url, settings, options, stack)
        else:
            client = Redis.from_pool(BlockingConnectionPool.from_url(url, max_connections=64, **options))
        stack.push_async_callback(client.aclose)
        with _translated(where):
            version, is_cluster = await _version_and_mode(client)
            if int(version.partition(".")[0]) < 7:
                raise ConfigurationError(f"Redis at {where} is version {version}; use 7 or later")
            prefix = await _key_prefix(client, settings.namespace, where) if settings.namespace else None
            if is_cluster:
                client = RedisCluster.from_url(url, **options)
                stack.push_async_callback(client.aclose)
                await client.initialize()
        if prefix:
            log.info("NAMESPACE is %s: our topics, consumer groups and keys carry that prefix", prefix.namespace)
        yield await stack.enter_async_context(aclosing(Store(client, where, prefix)))


async def _key_prefix(client: Any, namespace: str, where: str) -> KeyPrefix:
    try:
        return KeyPrefix(namespace, await client.command())
    except exceptions.ResponseError:
        raise ConfigurationError(
            f"Redis at {where} refuses COMMAND, which NAMESPACE needs to find each command's keys; grant `+command`"
        ) from None


async def _version_and_mode(client: Any) -> tuple[str, bool]:
    """The server's version, and whether it is part of a cluster."""
    try:
        info = await client.info()
    except exceptions.ResponseError:  # INFO counts as dangerous, so many users lack it. No ACL can forbid HELLO.
        reply = await client.execute_command("HELLO", 2)
        hello = dict(zip(reply[::2], reply[1::2], strict=True))
        return hello[b"version"].decode(), hello[b"mode"] == b"cluster"
    return str(info["redis_version"]), bool(info.get("cluster_enabled"))


def _through_sentinels(url: str, settings: StoreSettings, options: dict[str, Any], stack: AsyncExitStack) -> Redis:
    try:
        nodes = [(host, int(port)) for host, _, port in (node.rpartition(":") for node in settings.redis_sentinels)]
    except ValueError:
        raise ConfigurationError("REDIS_SENTINELS must be host:port, separated by commas") from None
    shared: dict[str, Any] = dict(parse_url(url)) | options
    shared["ssl"] = shared.pop("connection_class", None) is SSLConnection
    master = urlsplit(url).netloc.rpartition("@")[2].partition(":")[0]  # Unlike `hostname`, this keeps its case.
    shared = {name: value for name, value in shared.items() if name not in ("host", "port")}
    password = settings.redis_sentinel_password
    own = {name: value for name, value in shared.items() if name not in ("db", "username")}
    own["password"] = password.get_secret_value() if password else None
    sentinel = Sentinel(nodes, sentinel_kwargs=own, **shared)
    stack.push_async_callback(lambda: asyncio.gather(*(node.aclose() for node in sentinel.sentinels)))
    return sentinel.master_for(master)  # type: ignore[no-any-return]
