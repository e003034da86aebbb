"""Asking a node to vouch for what it was sent (Storage Commitment, PS3.4 Annex J)."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pynetdicom import AE, evt

from mediatool.errors import CannotStartError, UnreadableError, cause_of
from mediatool.instances.dataset import DataSet
from mediatool.instances.instance import Instance
from mediatool.network.association import (
    SERVICE_SYNTAXES,
    Handler,
    associated,
    expect_success,
    from_pydicom,
    introduce,
    new_uid,
    to_pydicom,
)
from mediatool.network.failures import NetworkError
from mediatool.network.nodes import Address, Local, Node
from mediatool.network.statuses import SUCCESS, status_text
from mediatool.network.tls import server_context
from mediatool.network.verification import VERIFICATION
from mediatool.network.vouching import COMMITMENT, COMMITMENT_INSTANCE
from mediatool.progress import Progress

_UNKNOWN_TRANSACTION, _INVALID_ARGUMENT = 0x0211, 0x0115
# Some nodes call back only once the requesting association has ended.
_LINGER_SECONDS = 3.0


@dataclass
class _Transaction:
    asked: set[str]
    # By UID: why it is not committed, or "" if it is.
    verdicts: dict[str, str] | None = None
    # pynetdicom answers a result on a thread of its own, which must end before we release.
    responder: threading.Thread | None = None


class Committer:
    def __init__(self, node: Node, listen: Address | None, progress: Progress) -> None:
        self.node, self.listen, self.progress = node, listen, progress
        self._open: dict[str, _Transaction] = {}
        self.handlers: list[Handler] = [(evt.EVT_N_EVENT_REPORT, self._reported)]

    def commit(self, instances: Sequence[Instance]) -> dict[str, str]:
        """Why each instance that is not committed is not, by UID. Raises NetworkError."""
        node, uid = self.node, new_uid()
        transaction = self._open[uid] = _Transaction({instance.uid for instance in instances})
        request = DataSet.of(
            TransactionUID=uid, ReferencedSOPSequence=[_reference(i) for i in instances]
        )
        patience = node.timeouts.commitment
        try:
            with associated(node, [COMMITMENT], self.handlers) as association:
                response, _ = association.send_n_action(
                    to_pydicom(request), 1, COMMITMENT, COMMITMENT_INSTANCE
                )
                expect_success(response, node, "the request for commitment")
                deadline = time.monotonic() + patience
                _wait(transaction, min(_LINGER_SECONDS, patience / 2))
                if transaction.verdicts is None:
                    self.progress.note(
                        f"Waiting up to {patience:g} s for commitment; {self._hint}."
                    )
                if not self.listen:
                    remaining = deadline - time.monotonic()
                    _wait(transaction, remaining, lambda: association.is_established)
            if self.listen:
                _wait(transaction, deadline - time.monotonic())
        finally:
            del self._open[uid]
        if (verdicts := transaction.verdicts) is None:
            raise NetworkError(f"{node} sent no commitment result; {self._hint}.", transient=False)
        reasons = {uid: verdicts.get(uid, "the result omits it") for uid in transaction.asked}
        return {uid: reason for uid, reason in reasons.items() if reason}

    @property
    def _hint(self) -> str:
        if self.listen:
            return f"the node must know {self.node.local_title} at {self.listen}"
        return "a node that answers on a new association needs --listen"

    def _reported(self, event: evt.Event) -> tuple[int, None]:
        try:
            report = from_pydicom(event.event_information)
        except UnreadableError:
            return _INVALID_ARGUMENT, None
        if (transaction := self._open.get(report.text("TransactionUID"))) is None:
            return _UNKNOWN_TRANSACTION, None
        committed = report.sequence("ReferencedSOPSequence")
        verdicts = {item.text("ReferencedSOPInstanceUID"): "" for item in committed}
        for item in report.sequence("FailedSOPSequence"):
            reason = status_text(item.integer("FailureReason") or 0x0110, "commitment")
            verdicts[item.text("ReferencedSOPInstanceUID")] = reason
        if not transaction.asked.issuperset(verdicts):
            return _INVALID_ARGUMENT, None
        transaction.verdicts, transaction.responder = verdicts, threading.current_thread()
        return SUCCESS, None


@contextmanager
def committer(node: Node, local: Local, progress: Progress) -> Iterator[Committer]:
    """Takes results on the requesting association, and on new ones if we are to listen."""
    asker = Committer(node, local.listen, progress)
    if local.listen is None:
        yield asker
        return
    entity = AE()
    introduce(entity, node.local_title)
    entity.acse_timeout, entity.network_timeout = node.timeouts.associate, node.timeouts.response
    entity.add_supported_context(VERIFICATION, list(SERVICE_SYNTAXES))
    entity.add_supported_context(COMMITMENT, list(SERVICE_SYNTAXES), scu_role=True, scp_role=True)
    context = server_context(local.tls) if local.tls and node.tls else None
    try:
        entity.start_server(
            local.listen, False, ssl_context=context, evt_handlers=[*asker.handlers]
        )
    except OSError as error:
        raise CannotStartError(
            f"Cannot listen at {local.listen}: {cause_of(error)}; give another --listen."
        ) from error
    try:
        yield asker
        for association in entity.active_associations:
            association.join(_LINGER_SECONDS)
    finally:
        entity.shutdown()


def _wait(
    transaction: _Transaction, seconds: float, is_hopeful: Callable[[], bool] = lambda: True
) -> None:
    deadline = time.monotonic() + seconds
    while not transaction.responder and time.monotonic() < deadline and is_hopeful():
        time.sleep(0.02)
    if transaction.responder:
        transaction.responder.join(_LINGER_SECONDS)


def _reference(instance: Instance) -> DataSet:
    return DataSet.of(
        ReferencedSOPClassUID=instance.sop_class.encode("ascii", "replace"),
        ReferencedSOPInstanceUID=instance.uid.encode("ascii", "replace"),
    )
