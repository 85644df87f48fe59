import type { System } from "../system.ts";
import type { Wanted } from "./requirements.ts";

export interface Survey {
  /** The requirements that do not hold, dependencies included. */
  unmet: string[];
  installed: Record<string, { version: string; needs: string[] }>;
  isExternallyManaged: boolean;
}

/** Reads only what is installed, so it needs no network. It borrows pip's parser of requirements. */
const PROGRAM = `
import json, os, sys, sysconfig
from importlib import metadata
from pip._vendor.packaging.requirements import Requirement
from pip._vendor.packaging.utils import canonicalize_name as key

wanted = json.load(sys.stdin)
found = {}
for dist in metadata.distributions():
    if dist.metadata["Name"]:
        found.setdefault(key(dist.metadata["Name"]), dist)

def applies(requirement, extras=()):
    return not requirement.marker or any(requirement.marker.evaluate({"extra": e}) for e in ["", *extras])

def needs(dist, extras=()):
    for text in dist.requires or []:
        try:
            requirement = Requirement(text)
        except ValueError:
            continue
        if applies(requirement, extras):
            yield requirement

def origin(dist):
    direct = json.loads(dist.read_text("direct_url.json") or "{}")
    vcs = direct.get("vcs_info")
    if not vcs:
        return direct.get("url")
    revision = vcs.get("requested_revision")
    return vcs["vcs"] + "+" + direct["url"] + ("@" + revision if revision else "")

def bare(url):
    scheme, _, rest = (url or "").split("#")[0].partition("://")
    host, _, path = rest.partition("/")
    return scheme, host.split("@")[-1], path

def fits(requirement, dist):
    if requirement.url:
        return bare(requirement.url) == bare(origin(dist))
    return not requirement.specifier or requirement.specifier.contains(dist.version, prereleases=True)

def parsed(texts):
    try:
        return [r for r in map(Requirement, texts) if applies(r)]
    except ValueError as error:
        sys.exit("Not a requirement: %s" % error)

limits, queue, seen, unmet = parsed(wanted["constraints"]), parsed(wanted["requirements"]), set(), []
for requirement in queue:
    if str(requirement) in seen:
        continue
    seen.add(str(requirement))
    name = key(requirement.name)
    rules = [requirement] + [limit for limit in limits if key(limit.name) == name]
    if name in found and all(fits(rule, found[name]) for rule in rules):
        queue.extend(needs(found[name], requirement.extras))
    else:
        unmet.append(requirement.name + str(requirement.specifier))

marker = os.path.join(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
json.dump({
    "unmet": unmet,
    "installed": {n: {"version": d.version, "needs": [key(r.name) for r in needs(d)]} for n, d in found.items()},
    "isExternallyManaged": sys.prefix == sys.base_prefix and os.path.exists(marker),
}, sys.stdout)
`;

/** Python must not import from the working directory, which another user may own. */
export const APART = { directory: "/", env: { PYTHONPATH: undefined, PYTHONDONTWRITEBYTECODE: "1" } };

/** Undefined if this Python has no pip. */
export async function survey(
  { processes }: System,
  python: string,
  wanted: Wanted = { requirements: [], constraints: [] },
): Promise<Survey | undefined> {
  const options = { ...APART, stdin: JSON.stringify(wanted), accept: "any" as const };
  const { exitCode, stdout, stderr } = await processes.run([python, "-c", PROGRAM], options);
  if (exitCode === 0) return JSON.parse(stdout) as Survey;
  if (stderr.includes("No module named 'pip'")) return undefined;
  throw new Error(`${python} cannot list its packages: ${stderr.trim().split("\n").slice(-4).join("\n")}`);
}
