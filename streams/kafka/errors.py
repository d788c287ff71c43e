"""What talking to Kafka can raise."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import errors

from schemas import FraudstreamError
from streams.kafka.settings import KafkaSettings


class BrokerUnavailable(FraudstreamError):
    """Kafka is away or refuses us. A part of what was being sent may have arrived; sending it again is safe."""


class RecordTooLarge(FraudstreamError):
    """Kafka will never take this record, however often it is sent."""


@contextmanager
def reachable(settings: KafkaSettings) -> Iterator[None]:
    """Turn the failures of aiokafka's clients into ours."""
    where = f"Kafka at {','.join(settings.kafka_bootstrap_servers)}"
    try:
        yield
    except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
        raise RecordTooLarge(f"{where} refuses a record for its size; see the topic's max.message.bytes") from None
    except (errors.SaslAuthenticationFailed, errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
        raise BrokerUnavailable(f"{where} refused the login; check the KAFKA_SASL_* settings") from None
    except (errors.TopicAuthorizationFailedError, errors.GroupAuthorizationFailedError) as error:
        raise BrokerUnavailable(f"{where} denies access ({error}); check its ACLs") from None
    except BrokenPipeError:
        raise  # Ours is standard output: aiokafka reports its own sockets as KafkaConnectionError.
    except (errors.KafkaError, OSError) as error:
        check = "KAFKA_BOOTSTRAP_SERVERS"
        if settings.kafka_security_protocol != "PLAINTEXT":
            check += " and the TLS and SASL settings"
        raise BrokerUnavailable(f"{where} is not available ({type(error).__name__}); check it, and {check}") from None
