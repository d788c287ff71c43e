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
model:                      # The learned score. `file: model.json` names what `fraudstream train` wrote.
  mode: enforce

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
  signup_repeats_ip_1h: {events: [signup], by: ip_address, window: 1h, repeats: person}
  signup_repeats_ip_24h: {events: [signup], by: ip_address, window: 24h, repeats: person}
  signup_repeats_domain_1h: {events: [signup], by: private_domain, window: 1h, repeats: person}
  signup_repeats_device_24h: {events: [signup], by: device_fingerprint, window: 24h, repeats: person}
  signup_people_phone_30d: {events: [signup], by: phone, window: 30d, distinct: person}
  signups_domain_24h: {events: [signup], by: private_domain, window: 24h}
  signup_subnets_domain_24h: {events: [signup], by: private_domain, window: 24h, distinct: subnet}

  order_accounts_device_30d: {events: [order], by: device_fingerprint, window: 30d, distinct: user_id}
  orders_ip_1h: {events: [order], by: ip_address, window: 1h}
  orders_email_24h: {events: [order], by: email, window: 24h}
  since_order_account: {events: [order], by: account, window: 90d, since: last}
  since_first_order_account: {events: [order], by: account, window: 90d, since: first}
  orders_account_1h: {events: [order], by: account, window: 1h}
  orders_account_24h: {events: [order], by: account, window: 24h}
  orders_account_90d: {events: [order], by: account, window: 90d}
  spend_account_1h: {events: [order], by: account, window: 1h, sum: spend}
  spend_account_24h: {events: [order], by: account, window: 24h, sum: spend}
  spend_account_90d: {events: [order], by: account, window: 90d, sum: spend}
  since_order_card: {events: [order], by: card_fingerprint, window: 90d, since: last}
  since_first_order_card: {events: [order], by: card_fingerprint, window: 90d, since: first}
  orders_card_1h: {events: [order], by: card_fingerprint, window: 1h}
  orders_card_24h: {events: [order], by: card_fingerprint, window: 24h}
  orders_card_90d: {events: [order], by: card_fingerprint, window: 90d}
  spend_card_1h: {events: [order], by: card_fingerprint, window: 1h, sum: spend}
  spend_card_24h: {events: [order], by: card_fingerprint, window: 24h, sum: spend}
  spend_card_90d: {events: [order], by: card_fingerprint, window: 90d, sum: spend}
  order_people_card_30d: {events: [order], by: card_fingerprint, window: 30d, distinct: person}
  usual_spend_site: {events: [order], by: spend_unit, window: 30d, mean: spend, include_current: false, cap: 200}
  recent_spend_site: {events: [order], by: spend_unit, window: 30d, sum: spend, include_current: false, cap: 200}

  cards_account_24h: {events: [order, payment], by: account, window: 24h, distinct: card_fingerprint}
  cards_device_24h: {events: [order, payment], by: device_fingerprint, window: 24h, distinct: card_fingerprint}
  cards_ip_1h: {events: [payment], by: ip_address, window: 1h, distinct: card_fingerprint}
  failed_payments_user_1h: {events: [payment_failed], by: user_id, window: 1h}
  failed_cards_user_1h: {events: [payment_failed], by: user_id, window: 1h, distinct: card_fingerprint}
  failed_cards_email_1h: {events: [payment_failed], by: email, window: 1h, distinct: card_fingerprint}
  failed_cards_ip_1h: {events: [payment_failed], by: ip_address, window: 1h, distinct: card_fingerprint}
  failed_cards_device_1h: {events: [payment_failed], by: device_fingerprint, window: 1h, distinct: card_fingerprint}
  failed_cards_intent_24h: {events: [payment_failed], by: payment_intent, window: 24h, distinct: card_fingerprint}
  failed_cards_session_24h: {events: [payment_failed], by: checkout_session, window: 24h, distinct: card_fingerprint}
  failed_people_ip_1h: {events: [payment_failed], by: ip_address, window: 1h, distinct: account}
  wrong_details_card_1h: {events: [wrong_card_details], by: card_fingerprint, window: 1h}

  referrals_ip_24h: {events: [referral], by: ip_address, window: 24h}
  referrals_subnet_24h: {events: [referral], by: subnet, window: 24h}
  referrals_device_24h: {events: [referral], by: device_fingerprint, window: 24h}
  referrals_referrer_30d: {events: [referral], by: referrer_id, window: 30d}
  referrals_referrer_2m: {events: [referral], by: referrer_id, window: 2m}

  failed_logins_user_1h: {events: [login_failed], by: user_id, window: 1h}
  failed_logins_email_1h: {events: [login_failed], by: email, window: 1h}
  failed_login_accounts_ip_1h: {events: [login_failed], by: ip_address, window: 1h, distinct: account}
  failed_login_accounts_subnet_1h: {events: [login_failed], by: subnet, window: 1h, distinct: account}
  failed_login_accounts_network_1h: {events: [login_failed], by: network, window: 1h, distinct: account}
  failed_login_ips_account_24h: {events: [login_failed], by: account, window: 24h, distinct: ip_address}

# Each value of `by` makes a cohort, which surges at `min_count` people (6) and `ratio` times its usual share (5).
# Of several that surge about as strongly, the first is named. Households share a network, so those need more people.
cohorts:
  signup_ip: {events: [signup], by: ip_address, min_count: 8}
  signup_subnet: {events: [signup], by: subnet, min_count: 8}
  signup_network: {events: [signup], by: network, distinct: subnet, min_count: 8}
  signup_browser: {events: [signup], by: browser}
  signup_domain: {events: [signup], by: email_domain}
  signup_top_level_domain: {events: [signup], by: top_level_domain, distinct: email_domain}
  signup_phone_range: {events: [signup], by: phone_range}
  signup_phone_prefix: {events: [signup], by: phone_prefix}
  signup_phone_kind: {events: [signup], by: phone_kind}
  signup_name_shape: {events: [signup], by: name_shape}
  signup_name_digits: {events: [signup], by: name_digits}
  signup_form_fill: {events: [signup], by: form_fill_band}
  signup_captcha: {events: [signup], by: captcha_band}
  signup_shape_domain: {events: [signup], by: [name_shape, email_domain]}
  signup_shape_browser: {events: [signup], by: [name_shape, browser]}
  signup_domain_browser: {events: [signup], by: [email_domain, browser]}
  signup_subnet_browser: {events: [signup], by: [subnet, browser], min_count: 8}

  order_network: {events: [order], by: network, min_count: 10, ratio: 20}
  order_network_kind: {events: [order], by: network_kind}
  order_host_amount: {events: [order], by: [ip_host, amount_band]}
  order_browser: {events: [order], by: browser}
  order_domain: {events: [order], by: email_domain, min_count: 10, ratio: 20}
  order_abroad: {events: [order], by: billed_from, min_count: 10, ratio: 10}
  order_card_bin: {events: [order], by: card_bin, min_count: 8}

  declines_amount: {events: [payment], by: amount_band, mostly: payment_failed, ratio: 4}
  declines_card_bin: {events: [payment], by: card_bin, mostly: payment_failed}

  login_ip: {events: [login], by: ip_address, mostly: login_failed}
  login_subnet: {events: [login], by: subnet, mostly: login_failed}
  login_network: {events: [login], by: network, mostly: login_failed}
  login_browser: {events: [login], by: browser, mostly: login_failed}

  device: {events: [any], by: device_fingerprint}

# A rule with a `limit` fires above it. `max_points` lowers a rule's points for one event type. A rule is quiet when
# one of its `unless` rules fires. The points of a `challenge_only` rule never take a score above `medium_max`.
rules:
  INVALID_EMAIL: {family: email, events: [signup], points: 100}
  EMAIL_TYPO: {family: email, events: [signup, order], points: 35, max_points: {order: 15}}
  DISPOSABLE_DOMAIN: {family: email, events: [signup, order], points: 90, max_points: {order: 40}, unless: [EMAIL_TYPO]}
  NO_MX_RECORD: {family: email, events: [signup, order], points: 100, max_points: {order: 40}, unless: [EMAIL_TYPO]}
  NEW_DOMAIN: {family: email, events: [signup, order], points: 60, max_points: {order: 25}, unless: [EMAIL_TYPO],
               younger_than_days: 30}
  HIGH_ENTROPY_LOCAL_PART: {family: email, events: [signup, order], points: 30, max_points: {order: 10}, entropy: 4.5}
  RANDOM_NAME: {family: email, events: [signup], points: 10, challenge_only: true}
  DOTTED_GMAIL: {family: email, events: [signup], points: 35, challenge_only: true, limit: 3}
  SMS_GATEWAY: {family: email, events: [signup], points: 40, challenge_only: true}
  SMTP_UNDELIVERABLE: {family: email, events: [signup, order], points: 70, max_points: {order: 35}, unless: [EMAIL_TYPO]}
  SMTP_CATCH_ALL: {family: email, events: [signup], points: 20, unless: [EMAIL_TYPO]}

  VPN_OR_PROXY: {family: network, events: [signup, order], points: 50, max_points: {order: 25}}
  DATACENTER_IP: {family: network, events: [signup, order], points: 30, max_points: {order: 15}, unless: [VPN_OR_PROXY]}

  AUTOMATED_CLIENT: {family: client, events: [signup, order, login], points: 40, challenge_only: true}
  INSTANT_FORM: {family: client, events: [signup], points: 35, challenge_only: true, within_ms: 1000}
  # Honest people have these two now and then, and one in three has digits after their name. Together they say little.
  LOW_CAPTCHA_SCORE: {family: client, events: [signup, order, login], points: 25, challenge_only: true, below: 0.3,
                      unless: [NUMBER_SUFFIX_PATTERN]}
  INVALID_PHONE: {family: phone, events: [signup], points: 20, challenge_only: true, unless: [NUMBER_SUFFIX_PATTERN]}
  SERVICE_PHONE: {family: phone, events: [signup], points: 35, challenge_only: true}

  SURGE: {family: surges, events: [any], points: 40, challenge_only: true,
          unless: [VELOCITY_BREACH, DEVICE_VELOCITY, SUBNET_VELOCITY, CARD_TESTING, CREDENTIAL_STUFFING]}

  SEQUENTIAL_PATTERN: {family: patterns, events: [signup], points: 40}
  NUMBER_SUFFIX_PATTERN: {family: patterns, events: [signup], points: 25, unless: [SEQUENTIAL_PATTERN]}
  SIMILAR_TO_RECENT: {family: patterns, events: [signup], points: 35, likeness: 85}

  VELOCITY_BREACH: {family: signup_velocity, events: [signup], points: 40, ip_limit: 10, domain_limit: 10, resends: 20}
  DEVICE_VELOCITY: {family: signup_velocity, events: [signup], points: 40, limit: 4, resends: 20}
  MAILBOX_REUSE: {family: signup_velocity, events: [signup], points: 40, limit: 3}
  INBOX_FLOOD: {family: signup_velocity, events: [signup], points: 40, challenge_only: true, unless: [MAILBOX_REUSE],
                limit: 4, resends: 20}
  PHONE_REUSE: {family: signup_velocity, events: [signup], points: 40, challenge_only: true, limit: 3}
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
  NEW_PLACE: {family: account, events: [order], points: 35, challenge_only: true, within_s: 21600}

  EARLY_REORDER: {family: buyer, events: [order], points: 3, challenge_only: true, within_s: 259200}
  BUSY_HOUR: {family: buyer, events: [order], points: 5, challenge_only: true, most: 1, times: 1}
  BUSY_DAY: {family: buyer, events: [order], points: 8, challenge_only: true, most: 2, times: 3}
  AMOUNT_ABOVE_USUAL: {family: buyer, events: [order], points: 6, challenge_only: true, times: 2, full_at: 12}
  SPENDING_SPREE: {family: buyer, events: [order], points: 20, challenge_only: true, times: 3, full_at: 15}
  SPENDING_BURST: {family: buyer, events: [order], points: 10, challenge_only: true, times: 3, full_at: 15}
  LARGE_ORDER: {family: buyer, events: [order], points: 10, challenge_only: true, times: 1, full_at: 8}
  SECOND_CARD: {family: buyer, events: [order], points: 5, challenge_only: true, unless: [MANY_CARDS], limit: 1}
  SHARED_CARD: {family: buyer, events: [order], points: 35, challenge_only: true, limit: 3}

  RADAR_ELEVATED: {family: radar, events: [payment], points: 40}
  RADAR_HIGHEST: {family: radar, events: [payment], points: 100}
  RADAR_REVIEW: {family: radar, events: [payment], points: 40, unless: [RADAR_ELEVATED, RADAR_HIGHEST]}
  RADAR_BLOCKED: {family: radar, events: [payment], points: 100}
  NETWORK_DECLINED: {family: radar, events: [payment], points: 0}
  CARD_CHECK_FAILED: {family: cards, events: [payment], points: 15}
  CARD_TESTING: {family: cards, events: [payment], points: 100, limit: 4, ip_limit: 6, guess_limit: 5}
  MANY_CARDS: {family: cards, events: [order, payment], points: 40, challenge_only: true, unless: [CARD_TESTING],
               limit: 4, ip_limit: 15}
  TESTED_CARD: {family: cards, events: [order, payment], points: 50, challenge_only: true, unless: [CARD_TESTING]}
  REPORTED_CARD: {family: cards, events: [payment], points: 50, challenge_only: true}

  REFERRAL_IP_LIMIT: {family: referral, group: referral, events: [referral], points: 35, limit: 3}
  REFERRAL_SUBNET_LIMIT: {family: referral, group: referral, events: [referral], points: 35, limit: 5}
  REFERRAL_DEVICE_LIMIT: {family: referral, group: referral, events: [referral], points: 35, limit: 3}
  REFERRER_VOLUME: {family: referral, group: referral, events: [referral], points: 35, limit: 20}
  REFERRAL_BURST: {family: referral, group: referral, events: [referral], points: 35, limit: 4}
  SELF_REFERRAL: {family: referral, group: referral, events: [referral], points: 35}
  REPEATED_REFERRAL: {family: referral, events: [referral], points: 0}

  PASSWORD_GUESSING: {family: logins, events: [login], points: 35, challenge_only: true, limit: 10, address_limit: 5}
  CREDENTIAL_STUFFING: {family: logins, events: [login], points: 35, challenge_only: true,
                        limit: 10, subnet_limit: 15, network_limit: 25}

  TRI_RISK_MEDIUM: {family: tri_risk, events: [signup, order], points: 40}
  TRI_RISK_HIGH: {family: tri_risk, events: [signup, order], points: 75}

  MODEL_RISK: {family: model, events: [any], points: 80, challenge_share: 0.5}

  FRAUD_ACCOUNT: {family: feedback, events: [any], points: 100}
  LINKED_TO_FRAUD: {family: feedback, events: [any], points: 50}

  # Exemptions. Each is tried only when a rule that it names has fired. A softened rule is `challenge_only`.
  COMMON_FINGERPRINT: {family: exemptions, events: [signup, order], points: 0,
                       silences: [DEVICE_VELOCITY, SHARED_DEVICE, CROWDED_DEVICE, REFERRAL_DEVICE_LIMIT]}
  ALWAYS_BUSY: {family: exemptions, events: [signup], points: 0, max_share: 0.25,
                silences: [VELOCITY_BREACH, SUBNET_VELOCITY]}
  OWN_CLIENT: {family: exemptions, events: [signup, order, login], points: 0, share: 0.3, silences: [AUTOMATED_CLIENT]}
  INSTITUTION: {family: exemptions, events: [signup], points: 0, limit: 150, softens: [DEVICE_VELOCITY],
                silences: [VELOCITY_BREACH, SUBNET_VELOCITY, SEQUENTIAL_PATTERN, SIMILAR_TO_RECENT, SURGE]}
  COLLEAGUES: {family: exemptions, events: [signup], points: 0, limit: 80, silences: [SURGE],
               softens: [VELOCITY_BREACH, SUBNET_VELOCITY, SEQUENTIAL_PATTERN, SIMILAR_TO_RECENT]}
  OFFICE_OR_CLASS: {family: exemptions, events: [signup], points: 0, limit: 50,
                    silences: [VELOCITY_BREACH, SUBNET_VELOCITY, SEQUENTIAL_PATTERN, SIMILAR_TO_RECENT]}
  EMAIL_VERIFIED: {family: exemptions, events: [signup, order], points: 0,
                   silences: [SMTP_UNDELIVERABLE, SMS_GATEWAY, INBOX_FLOOD]}
  PHONE_VERIFIED: {family: exemptions, events: [signup], points: 0, silences: [INVALID_PHONE]}
  RETURNING_CUSTOMER: {family: exemptions, events: [order, payment, login], points: 0, silences: [SURGE]}
  USUALLY_ABROAD: {family: exemptions, events: [order], points: 0, share: 0.3, silences: [GEO_COUNTRY_MISMATCH]}
  MOSTLY_SUCCESSFUL: {family: exemptions, events: [login], points: 0, silences: [CREDENTIAL_STUFFING]}
  STRANGER_AT_ADDRESS: {family: exemptions, events: [payment], points: 0, limit: 3, softens: [CARD_TESTING, MANY_CARDS]}
  AUTHENTICATED_REGULAR: {family: exemptions, events: [payment], points: 0, softens: [CARD_TESTING, MANY_CARDS, SURGE]}
  RADAR_ALLOWED: {family: exemptions, events: [payment], points: 0,
                  softens: [CARD_TESTING, MANY_CARDS, SURGE, RADAR_ELEVATED, RADAR_HIGHEST]}
  ACCOUNT_TAKEN_OVER: {family: exemptions, events: [any], points: 0, softens: [FRAUD_ACCOUNT, LINKED_TO_FRAUD]}

  # These two set the score, to 0 and to 100. The block list wins.
  ALLOW_LISTED: {family: lists, events: [any], points: 0, unless: [BLOCK_LISTED]}
  BLOCK_LISTED: {family: lists, events: [any], points: 100}
