"""The words that the terminal and the page share."""

from streams.offline.training.feature_words import span
from streams.offline.training.report import TrainingReport
from streams.offline.training.screening import Suspect


def volumes(report: TrainingReport) -> str:
    return (
        f"Trained on {report.fraud:,} fraud and {report.honest:,} honest events ({', '.join(report.event_types)}), "
        f"from {report.first_event_at:%Y-%m-%d} to {report.last_event_at:%Y-%m-%d}. It reads {len(report.features)} "
        f"features, and keeps {report.tables} of {report.candidate_tables} candidate tables."
    )


def validation_part(report: TrainingReport) -> str:
    part = report.validation
    return (
        f"Validated on the latest events, from {part.starts_at:%Y-%m-%d}: {part.fraud:,} fraud and {part.honest:,} "
        "honest. These figures are of a model that was fitted to the earlier ones, with cut-offs set on these."
    )


def verdict(report: TrainingReport) -> str:
    part, policy = report.validation, f"the policy in force ({report.policy})"
    if part.beats_policy:
        doubt = "" if part.is_sure else ", but on so few labels that its lead could be chance"
        return f"The model beats {policy} on the validation part{doubt}."
    is_ahead = part.model.auc > part.policy.auc and part.model.average_precision > part.policy.average_precision
    why = ": it may be no better than guessing" if is_ahead else ""
    return f"The model does not beat {policy} on the validation part{why}. Do not enforce it on this evidence."


def suspect_text(suspect: Suspect) -> str:
    if suspect.is_left_out:
        return f"Left out {suspect.name} as a possible leak: {suspect.why}. --keep {suspect.name} uses it all the same."
    return f"Kept {suspect.name}, though it may be a leak: {suspect.why}. Check that it is so in live traffic."


def warm_up(report: TrainingReport) -> str:
    if not report.warm_up_s:
        return "It has no tables, so it needs no warm-up."
    return (
        f"On a live store it is held in shadow until its tables are warm, which takes up to {span(report.warm_up_s)}."
    )
