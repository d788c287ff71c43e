"""What each scenario offers, and the traffic that a caller's options ask of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from schemas import FraudstreamError
from streams.offline.simulation.attacks import CAMPAIGNS, Campaign
from streams.offline.simulation.basic import KINDS
from streams.offline.simulation.evasive import EVASIVE_CAMPAIGNS, EVASIVE_KINDS, EvasiveCampaign
from streams.offline.simulation.shoppers import SHOPPER_CAMPAIGNS, SHOPPER_KINDS, ShopperCampaign
from streams.offline.simulation.timeline import Traffic


@dataclass(frozen=True)
class Scenario:
    kinds: tuple[str, ...]
    campaigns: Mapping[str, Campaign | EvasiveCampaign | ShopperCampaign]
    fraud_share: float
    quiet_days: float

    def traffic(
        self,
        kinds: Collection[str] | None,
        per_day: float,
        fraud_share: float | None,
        campaigns: Collection[str] | None,
        quiet_days: float | None,
    ) -> Traffic:
        """Checks the options. One that is None takes the scenario's default."""
        kinds = self.kinds if kinds is None else kinds
        if not kinds or not set(kinds) <= set(self.kinds):
            raise FraudstreamError(f"the kinds of event must be among {', '.join(self.kinds)}")
        return Traffic(
            kinds,
            per_day,
            self.fraud_share if fraud_share is None else fraud_share,
            self._chosen(campaigns, kinds),
            self.quiet_days if quiet_days is None else quiet_days,
        )

    def _chosen(self, names: Collection[str] | None, kinds: Collection[str]) -> list[str]:
        if names is None:
            return [name for name, campaign in self.campaigns.items() if campaign.kind in kinds]
        if not names or not set(names) <= set(self.campaigns):
            raise FraudstreamError(f"the campaigns of this scenario must be among {', '.join(self.campaigns)}")
        for name in names:
            if (kind := self.campaigns[name].kind) not in kinds:
                raise FraudstreamError(f"the campaign {name} needs {kind} among the kinds of event")
        return [name for name in self.campaigns if name in names]


SCENARIOS = {
    "basic": Scenario(KINDS, CAMPAIGNS, fraud_share=0.1, quiet_days=0),
    "evasive": Scenario(EVASIVE_KINDS, EVASIVE_CAMPAIGNS, fraud_share=0.05, quiet_days=2),
    "shoppers": Scenario(SHOPPER_KINDS, SHOPPER_CAMPAIGNS, fraud_share=0.01, quiet_days=0),
}
