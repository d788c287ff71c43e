from schemas.decisions import Level


def level_of(score: int, low_max: int, medium_max: int) -> Level:
    if score <= low_max:
        return "LOW"
    return "MEDIUM" if score <= medium_max else "HIGH"
