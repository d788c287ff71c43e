# The default policy: every weight and limit. A policy file is laid over it, so holds only what differs.

defaults: 2                 # 1 keeps to the rules and tables of release 0.1.
event_types: []             # Your own types of event, such as `[withdrawal]`.
lookup_events: [signup, order]   # The types that get network look-ups.
usd_rates: {}               # Dollars for one unit of each other currency, for `amount_usd`: `{eur: 1.08}`.

low_max: 30                 # Up to this score: LOW. Up to the next: MEDIUM. Above: HIGH.
medium_max: 70
auto_block: true            # false: what would be a BLOCK asks for a CHALLENGE.
review_threshold: elevated  # For orders and payments: the risk levels that ask for review, and that block.
block_threshold: highest
review_alerts: [payment]    # The event types whose MEDIUM decisions raise `review_required`.
high_risk_countries: []
disabled_families: []
lists: {}                   # Named lists of values, for conditions: `event.currency in lists.NAME`.
placeholders:               # Values that name nobody, beside the built-in ones. By field: `user_id: [walk-in]`.
  add: {}
  remove: {}

caps:                       # The most that a group's rules add together.
  order_checks: 70
  referral: 70

tri_risk:                   # The average of the IPQualityScore scores gives the category.
  low_max: 50
  medium_max: 75
  ip_medium: 75             # From this IP score, LOW becomes MEDIUM.
  ip_high: 88               # From this one, MEDIUM becomes HIGH.

velocity:
  signups_ip_1h: {events: [signup], by: ip_address, window: 1h}
  signups_subnet_1h: {events: [signup], by: subnet, window: 1h}
  signups_device_24h: {events: [signup], by: device_fingerprint, window: 24h}
  signups_email_24h: {events: [signup], by: email, window: 24h}
  signups_domain_1h: {events: [signup], by: private_domain, window: 1h}
  signups_subnet_12h: {events: [signup], by: subnet, window: 12h}
  signup_ips_subnet_10m: {events: [signup], by: subnet, window: 10m, distinct: ip_address}
  signup_ips_subnet_1h: {events: [signup], by: subnet, window: 1h, distinct: ip_address}
  signup_ips_host_1h: {events: [signup], by: ip_host, window: 1h, distinct: ip_address}
  signup_ips_host_12h: {events: [signup], by: ip_host, window: 12h, distinct: ip_address}
  signup_spellings_email_30d: {events: [signup], by: email, window: 30d, distinct: email_spelling}
  signup_accounts_device_30d: {events: [signup], by: device_fingerprint, window: 30d, distinct: user_id}

  order_accounts_device_30d: {events: [order], by: device_fingerprint, window: 30d, distinct: user_id}
  orders_ip_1h: {events: [order], by: ip_address, window: 1h}
  orders_email_24h: {events: [order], by: email, window: 24h}

  failed_payments_user_1h: {events: [payment_failed], by: user_id, window: 1h}
  failed_cards_user_1h: {events: [payment_failed], by: user_id, window: 1h, distinct: card_fingerprint}
  failed_cards_email_1h: {events: [payment_failed], by: email, window: 1h, distinct: card_fingerprint}
  failed_cards_ip_1h: {events: [payment_failed], by: ip_address, window: 1h, distinct: card_fingerprint}

  referrals_ip_24h: {events: [referral], by: ip_address, window: 24h}
  referrals_subnet_24h: {events: [referral], by: subnet, window: 24h}
  referrals_device_24h: {events: [referral], by: device_fingerprint, window: 24h}
  referrals_referrer_30d: {events: [referral], by: referrer_id, window: 30d}
  referrals_referrer_2m: {events: [referral], by: referrer_id, window: 2m}
  failed_logins_user_1h: {events: [login_failed], by: user_id, window: 1h}
  failed_logins_email_1h: {events: [login_failed], by: email, window: 1h}
  failed_login_accounts_ip_1h: {events: [login_failed], by: ip_address, window: 1h, distinct: account}

# A rule with a `limit` fires above it. `max_points` lowers a rule's points for one event type. A rule is quiet when
# one of its `unless` rules fires.
rules:
  INVALID_EMAIL: {family: email, events: [signup], points: 100}
  EMAIL_TYPO: {family: email, events: [signup, order], points: 35, max_points: {order: 15}}
  DISPOSABLE_DOMAIN: {family: email, events: [signup, order], points: 90, max_points: {order: 40}, unless: [EMAIL_TYPO]}
  NO_MX_RECORD: {family: email, events: [signup, order], points: 100, max_points: {order: 40}, unless: [EMAIL_TYPO]}
  NEW_DOMAIN: {family: email, events: [signup, order], points: 60, max_points: {order: 25}, unless: [EMAIL_TYPO],
               younger_than_days: 30}
  HIGH_ENTROPY_LOCAL_PART: {family: email, events: [signup, order], points: 30, max_points: {order: 10}, entropy: 4.5}
  SMTP_UNDELIVERABLE: {family: email, events: [signup, order], points: 70, max_points: {order: 35}, unless: [EMAIL_TYPO]}
  SMTP_CATCH_ALL: {family: email, events: [signup], points: 20, unless: [EMAIL_TYPO]}

  VPN_OR_PROXY: {family: network, events: [signup, order], points: 50, max_points: {order: 25}}
  DATACENTER_IP: {family: network, events: [signup, order], points: 30, max_points: {order: 15}, unless: [VPN_OR_PROXY]}

  SEQUENTIAL_PATTERN: {family: patterns, events: [signup], points: 40}
  NUMBER_SUFFIX_PATTERN: {family: patterns, events: [signup], points: 25, unless: [SEQUENTIAL_PATTERN]}
  SIMILAR_TO_RECENT: {family: patterns, events: [signup], points: 35, likeness: 85}

  VELOCITY_BREACH: {family: signup_velocity, events: [signup], points: 40, ip_limit: 10, domain_limit: 10}
  DEVICE_VELOCITY: {family: signup_velocity, events: [signup], points: 40, limit: 4}
  MAILBOX_REUSE: {family: signup_velocity, events: [signup], points: 40, limit: 3}
  # Some networks are always busy. Each signup in the 11 hours before the last raises these limits by `allowance`.
  SUBNET_VELOCITY: {family: signup_velocity, events: [signup], points: 35, unless: [VELOCITY_BREACH],
                    limit: 12, burst_limit: 7, allowance: 0.5, max_allowance: 100}
  HOST_VELOCITY: {family: signup_velocity, events: [signup], points: 15, unless: [VELOCITY_BREACH, SUBNET_VELOCITY],
                  limit: 4, allowance: 0.2, max_allowance: 100}

  ORDER_IP_VELOCITY: {family: order_velocity, group: order_checks, events: [order], points: 35, limit: 5}
  ORDER_EMAIL_VELOCITY: {family: order_velocity, group: order_checks, events: [order], points: 35, limit: 10}
  FAILED_PAYMENT_VELOCITY: {family: order_velocity, group: order_checks, events: [order], points: 35, limit: 2}
  GEO_COUNTRY_MISMATCH: {family: geo, group: order_checks, events: [order], points: 35}
  HIGH_RISK_COUNTRY: {family: geo, events: [order, payment], points: 100}
  SHARED_DEVICE: {family: account, events: [order], points: 25, limit: 2}
  CROWDED_DEVICE: {family: account, events: [order], points: 15, limit: 4}
  INSTANT_ORDER: {family: account, events: [order], points: 20, within_s: 60}

  RADAR_ELEVATED: {family: radar, events: [payment], points: 40}
  RADAR_HIGHEST: {family: radar, events: [payment], points: 100}
  RADAR_REVIEW: {family: radar, events: [payment], points: 40, unless: [RADAR_ELEVATED, RADAR_HIGHEST]}
  RADAR_BLOCKED: {family: radar, events: [payment], points: 100}
  NETWORK_DECLINED: {family: radar, events: [payment], points: 0}
  CARD_CHECK_FAILED: {family: cards, events: [payment], points: 15}
  CARD_TESTING: {family: cards, events: [payment], points: 100, limit: 4, ip_limit: 6}

  REFERRAL_IP_LIMIT: {family: referral, group: referral, events: [referral], points: 35, limit: 3}
  REFERRAL_SUBNET_LIMIT: {family: referral, group: referral, events: [referral], points: 35, limit: 5}
  REFERRAL_DEVICE_LIMIT: {family: referral, group: referral, events: [referral], points: 35, limit: 3}
  REFERRER_VOLUME: {family: referral, group: referral, events: [referral], points: 35, limit: 20}
  REFERRAL_BURST: {family: referral, group: referral, events: [referral], points: 35, limit: 4}
  SELF_REFERRAL: {family: referral, group: referral, events: [referral], points: 35}
  REPEATED_REFERRAL: {family: referral, events: [referral], points: 0}

  PASSWORD_GUESSING: {family: logins, events: [login], points: 35, limit: 10}
  CREDENTIAL_STUFFING: {family: logins, events: [login], points: 35, limit: 10}

  TRI_RISK_MEDIUM: {family: tri_risk, events: [signup, order], points: 40}
  TRI_RISK_HIGH: {family: tri_risk, events: [signup, order], points: 75}

  FRAUD_ACCOUNT: {family: feedback, events: [any], points: 100}
  LINKED_TO_FRAUD: {family: feedback, events: [any], points: 50}

  # These two set the score, to 0 and to 100. The block list wins.
  ALLOW_LISTED: {family: lists, events: [any], points: 0, unless: [BLOCK_LISTED]}
  BLOCK_LISTED: {family: lists, events: [any], points: 100}
