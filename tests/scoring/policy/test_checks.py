import pytest

from scoring import PolicyInvalid, Settings
from scoring.policy.in_force import local_policy
from scoring.rules.registry import RULES


def load(tmp_path, content, **settings):
    (tmp_path / "p.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return local_policy(Settings.load(policy_file="p.yaml", **settings))


def mine(when):
    return f"rules:\n  MINE:\n    points: 5\n    when: {when}\n"


@pytest.mark.parametrize(
    ("text", "line", "advice"),
    [
        ("low_max: 20\nautoblock: false", 2, "`auto_block`"),
        ("rules:\n  NUMBER_SUFIX_PATTERN:\n    points: 1", 2, "`NUMBER_SUFFIX_PATTERN`"),
        ("rules:\n  NEW_DOMAIN:\n    mode: shadow\n    pionts: 1", 4, "`points`"),
        ("rules:\n  VELOCITY_BREACH:\n    iplimit: 1", 3, "`ip_limit`"),
        ("rules:\n  VELOCITY_BREACH:\n    ip_limit: many", 3, "write a number"),
        ("rules:\n  NEW_DOMAIN:\n    mode: shadw", 3, "`shadow`"),
        ("rules:\n  NEW_DOMAIN:\n    points: 500", 3, "100"),
        ("rules:\n  NEW_DOMAIN:\n    events:\n      - signup\n      - ordr", 5, "`order`"),
        ("rules:\n  NEW_DOMAIN:\n    unless: [DATACENTRE_IP]", 3, "`DATACENTER_IP`"),
        ("rules:\n  NEW_DOMAIN:\n    group: referal", 3, "`referral`"),
        ("rules:\n  NEW_DOMAIN: off", 2, "{mode: off}"),
        ("rules:\n  MINE:\n    when: 'true'", 2, "needs `points`"),
        ("rules:\n  my rule:\n    when: 'true'\n    points: 1", 2, "letters, digits"),
        (mine("event.amont > 1"), 4, "`event.amount`"),
        (mine("event.referral.knd == 'x'"), 4, "`event.referral.kind`"),
        (mine("velocity.orders_ip_1hr > 1"), 4, "`velocity.orders_ip_1h`"),
        (mine("signals['is_vnp']"), 4, "`signals.is_vpn`"),
        (mine("amount > 1"), 4, "`event.amount`"),
        (mine("event.email.endswith('x')"), 4, "`endsWith`"),
        (mine("event.amount >"), 4, "does not parse"),
        (mine("event.amount > 'x'"), 4, "mixes types"),
        (mine("event.amount"), 4, "true or false"),
        ("velocity:\n  t:\n    events: [order]\n    by: userid\n    window: 1h", 4, "`user_id`"),
        ("velocity:\n  t:\n    events: [order]\n    by: user_id\n    window: 401d", 5, "400d"),
        ("velocity:\n  t: {events: [order], by: ip, window: 1h, sum: amount, distinct: email}", 2, "not both"),
        ("high_risk_countries:\n  - NO\n  - Atlantis", 3, "not a country"),
        ("disabled_families: [goe]", 1, "`geo`"),
        ("\nlow_max: 80", 2, "above medium_max"),
        ("rules:\n  A: 1\n  A: 2", 3, "duplicate key"),
        ("rules:\n\tA: 1", 2, "not valid YAML"),
        ("rules:\n\tB: 1", 2, "indent with spaces"),
        ("rules: [NEW_DOMAIN]", 1, "write a mapping"),
        ("- rules", 1, "a policy is a mapping"),
        ('low_max: "20"', 1, '"20" is in quotes, which makes it text; write the number without quotes: 20'),
        ("rules:\n  NEW_DOMAIN: {points: '5'}", 2, "without quotes: 5"),
        ("rules:\n  VELOCITY_BREACH: {ip_limit: '2.5'}", 2, "without quotes: 2.5"),
        ("velocity:\n  orders_ip_1h:\n    cap: 5,000", 3, "digits alone"),
        ('auto_block: "false"', 1, "without quotes: false"),
        ("auto_block: no", 1, "`no` is text in YAML 1.2; write false"),
        ("low_max:\u00a020", 1, "a no-break space (U+00A0)"),
        ("low_max: 20\u00a0", 1, "a no-break space (U+00A0)"),
        ("low_max: 20\nmedium_max:\u00a060\nauto_block: true", 3, "Line 2 has a no-break space"),
        ("rules:\n\u00a0\u00a0NEW_DOMAIN: {points: 5}", 2, "`<U+00A0><U+00A0>NEW_DOMAIN`"),
        ("low\u200b_max: 20", 1, "zero width space (U+200B)"),
        ("review_threshold: “normal”", 1, "a curly quote (U+201C)"),
        (mine("event.email == “a”"), 4, "a curly quote (U+201C)"),
        (mine("event.amount\u202f> 1"), 4, "a narrow no-break space (U+202F)"),
        (mine("event.email == 'a"), 4, "never closed"),
        (mine("'" + "1 + " * 20_000 + "1 > 1'"), 4, "up to 2000 terms"),
        (mine("event.email" + ".trim()" * 5000), 4, "nested too deeply"),
        (mine("(" * 5000 + "true" + ")" * 5000), 4, "nested too deeply"),
        ("low_max: 20\nmedium_max: \x07", 2, "U+0007"),
        ("lists: &a {a: *a}", 1, "aliases"),
        ("a0: &a0 {}\n" + "".join(f"a{n + 1}: &a{n + 1} {{a: *a{n}, b: *a{n}}}\n" for n in range(20)), 1, "aliases"),
        ("\nlists: " + "[" * 50, 2, "nest up to 20"),
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(7)), 1, "aliases"),
        (b"# one\n# caf\xe9\n", 2, "UTF-8"),
    ],
    ids=lambda value: ascii(value)[:60],
)
def test_a_mistake_is_named_with_its_line_and_the_way_out(tmp_path, text, line, advice):
    with pytest.raises(PolicyInvalid) as raised:
        load(tmp_path, text)
    (mistake,) = raised.value.mistakes
    assert mistake.startswith(f"p.yaml:{line}: ")
    assert advice in mistake


def test_all_mistakes_are_named_at_once_in_order(tmp_path):
    with pytest.raises(PolicyInvalid) as raised:
        load(tmp_path, mine("event.amont > 1") + "    mode: shadw\n" + "\n" * 5 + "autoblock: true")
    assert [mistake.split(":")[1] for mistake in raised.value.mistakes] == ["4", "5", "11"]


def test_names_inside_text_are_not_names(tmp_path):
    assert (
        "MINE" in load(tmp_path, mine("event.email.endsWith('@event.amont') || metadata.event.x == 1")).document.rules
    )


def test_a_bad_override_is_named_by_its_variable(tmp_path):
    with pytest.raises(PolicyInvalid, match=r"^SCORE_NO_MX: points"):
        load(tmp_path, "", score_no_mx=101)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_gives_the_same_policy(tmp_path, encoding):
    text = mine(">\n      event.amount > 1 &&\n      true") + "    mode: off\nhigh_risk_countries: [NO]\n"
    plain = load(tmp_path, text)
    assert (plain.mode_of("MINE"), plain.document.high_risk_countries) == ("off", ["NO"])
    assert load(tmp_path, text.replace("\n", "\r\n").encode(encoding)).version == plain.version


def test_dotenv_bears_a_byte_order_mark_and_crlf(tmp_path):
    (tmp_path / ".env").write_bytes("RISK_LOW_MAX=12\r\nHIGH_RISK_COUNTRIES=AQ, NO\r\n".encode("utf-8-sig"))
    document = local_policy(Settings.load()).document
    assert (document.low_max, document.high_risk_countries) == (12, ["AQ", "NO"])


def test_the_version_follows_the_content_alone(tmp_path):
    versions = [load(tmp_path, text).version for text in ("", "# nothing\nrules:\nlow_max: 30", "low_max: 29")]
    assert versions[0] == versions[1] != versions[2]


def test_the_default_policy_has_every_built_in_rule_and_its_tables():
    document = local_policy(Settings.load()).document
    assert document.rules.keys() == RULES.keys()
    assert {table for rule in RULES.values() for table in rule.tables} <= document.velocity.keys()
