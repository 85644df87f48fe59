"""Renders a JSON list of cases from standard input with Ansible's own code, all in one process."""
import json
import sys
import warnings

from ansible.parsing.dataloader import DataLoader
from ansible.playbook.conditional import Conditional
from ansible.template import Templar

warnings.simplefilter("ignore")
loader = DataLoader()
templar = Templar(loader)


def render(kind, source, variables):
    templar.available_variables = variables
    if kind == "template":
        return templar.do_template(source, preserve_trailing_newlines=True, escape_backslashes=False)
    if kind == "string":
        return templar.template(source)
    conditional = Conditional(loader)
    conditional.when = [source]
    return bool(conditional.evaluate_conditional(templar, variables))


def outcome(case):
    try:
        value = render(case["kind"], case["source"], case["vars"])
        return {"value": json.loads(json.dumps(value, allow_nan=False)), "printed": str(value)}
    except Exception as error:
        return {"error": str(error)[:300]}


json.dump([outcome(case) for case in json.load(sys.stdin)], sys.stdout)
