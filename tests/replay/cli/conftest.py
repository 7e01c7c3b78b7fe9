from support.replaying import no_epoch_is_repeated_for_a_busy_machine  # noqa: F401
