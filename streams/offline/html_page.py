"""What the reports' pages share. Each template extends `html_page.html`, which has the styles."""

import jinja2


def render(template: str, **values: object) -> str:
    """`template` is a path from this package."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("streams", "offline"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    return environment.get_template(template).render(values)
