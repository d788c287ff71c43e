# Prometheus alerting rules. They expect the scrape job to be called `fraudstream`.
groups:
  - name: fraudstream
    rules:
      - alert: FraudstreamProcessDown
        expr: up{job="fraudstream"} == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Its last log line says why it stopped."
      - alert: FraudstreamServerAway
        expr: fraudstream_server_up == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} cannot use {{ $labels.server }}. Events wait in Kafka. Run `fraudstream doctor`."
      - alert: FraudstreamDataLost
        # The second part catches a loss that a process finds as it starts, before its first scrape.
        expr: >-
          increase(fraudstream_losses_total[1h]) > 0
          or (fraudstream_losses_total > 0 unless fraudstream_losses_total offset 1h > 0)
        labels: {severity: page}
        annotations:
          summary: "Data is gone ({{ $labels.kind }}). `fraudstream doctor` says how much, and what to do."
      - alert: FraudstreamFallingBehind
        expr: sum by (topic) (fraudstream_consumer_lag) > 10000 and sum by (topic) (delta(fraudstream_consumer_lag[10m])) >= 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.topic }} has a backlog that does not shrink. Add workers, up to one for each partition."
      - alert: FraudstreamHistoryBehind
        expr: fraudstream_history_behind_seconds > 300
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "The dashboard is over five minutes behind. Scoring goes on. `fraudstream doctor` checks the database."
      - alert: FraudstreamSlowDecisions
        expr: histogram_quantile(0.99, sum by (le) (rate(fraudstream_latency_seconds_bucket{topic!~".*enrichment"}[5m]))) > 2.5
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "The slowest 1% of decisions take over 2.5 s. Look at consumer lag and at Redis."
      - alert: FraudstreamDeadLetters
        expr: >-
          fraudstream_dead_letters_total > fraudstream_dead_letters_total offset 15m
          or fraudstream_dead_letters_total unless fraudstream_dead_letters_total offset 15m
        labels: {severity: ticket}
        annotations:
          summary: "Records of {{ $labels.topic }} were rejected as {{ $labels.code }}. Run `fraudstream dead-letters list`."
      - alert: FraudstreamSourceMissesAField
        expr: max by (source, field, key) (fraudstream_source_unused_key) == 1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Most events of {{ $labels.source }} lack {{ $labels.field }}. Map {{ $labels.key }} to it in SOURCES_FILE."
      - alert: FraudstreamBlockingMany
        expr: >-
          sum(rate(fraudstream_decisions_total{action="BLOCK"}[15m])) / sum(rate(fraudstream_decisions_total[15m])) > 0.25
          and sum(increase(fraudstream_decisions_total[15m])) > 200
        for: 15m
        labels: {severity: page}
        annotations:
          summary: "Over a quarter of events are blocked: an attack, or a bad policy (`fraudstream policy rollback`)."
      - alert: FraudstreamRuleFailing
        expr: sum by (code) (rate(fraudstream_rule_failures_total{cause="error"}[10m])) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "The condition of {{ $labels.code }} fails on some events, and so does not fire for them."
      - alert: FraudstreamPolicyRefused
        expr: increase(fraudstream_policies_refused_total[30m]) > 0
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} cannot use the pushed policy and keeps its old one. Its log names the mistake."
      - alert: FraudstreamLookupsFailing
        expr: >-
          sum by (service) (rate(fraudstream_lookup_requests_total{outcome=~"failed|timeout|refused"}[10m]))
          / sum by (service) (rate(fraudstream_lookup_requests_total[10m])) > 0.5
        for: 20m
        labels: {severity: ticket}
        annotations:
          summary: "Most {{ $labels.service }} look-ups fail, so the rules that need them score nothing."
      - alert: FraudstreamResolverSeesNoPublicDns
        expr: sum(increase(fraudstream_dns_answers_distrusted_total[15m])) > 0
        for: 20m
        labels: {severity: ticket}
        annotations:
          summary: "The resolver cannot see the public DNS, so mail domains go unchecked. Set DNS_SERVERS."
      - alert: FraudstreamIpqsBudgetSpent
        expr: min(fraudstream_ipqs_budget_left) <= 0
        labels: {severity: ticket}
        annotations:
          summary: "Today's IPQualityScore budget is spent. Only cached and passed-in scores count until tomorrow."
      - alert: FraudstreamStaleData
        expr: max by (dataset) (fraudstream_dataset_age_seconds) > 120 * 86400
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.dataset }} is over 120 days old, or never loaded. `fraudstream doctor` says how to renew it."
      - alert: FraudstreamAlertsNotArriving
        expr: max by (endpoint) (fraudstream_alerts_waiting) > 0 and sum by (endpoint) (rate(fraudstream_alert_deliveries_total{result="postponed"}[30m])) > 0
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.endpoint }} keeps refusing alerts. They are retried, then go to the dead letters."
  - name: fraudstream-model
    rules:
      # A whole day evens out the daily cycle. Scores from the warm-up are left out, since everybody looks new in them.
      - record: model:scores:increase1d
        expr: sum by (version) (increase(fraudstream_model_probability_bucket{phase="warm", le="+Inf"}[1d]))
      - record: model:scores_above:increase1d
        expr: >-
          model:scores:increase1d - on (version) group_right ()
          sum by (version, le) (increase(fraudstream_model_probability_bucket{phase="warm"}[1d]))
      # No process gives a replaced model's training share, so its alert ends with it.
      - record: model:scores_above:expected1d
        expr: >-
          model:scores:increase1d * on (version) group_right ()
          (1 - max by (version, le) (fraudstream_model_training_share))
      - alert: FraudstreamModelDrift
        # At any bound: the whole spread has shifted, or the tail above it has swollen, or has vanished.
        # A tail of under 30 scores, or under 0.2% of them, is too small to tell from chance.
        expr: >-
          count by (version) (
            abs(model:scores_above:increase1d - model:scores_above:expected1d)
              > on (version) group_left () 0.15 * model:scores:increase1d
            or model:scores_above:increase1d > 3 * model:scores_above:expected1d
              > on (version) group_left () clamp_min(0.002 * model:scores:increase1d, 30)
            or model:scores_above:expected1d > 3 * model:scores_above:increase1d
              > on (version) group_left () clamp_min(0.002 * model:scores:increase1d, 30)
          )
          and model:scores:increase1d >= 1000
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: "Model {{ $labels.version }} no longer scores as it did in training. Look for an attack or a changed field, or train it again."
