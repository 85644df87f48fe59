// The part of `make bench` that sets up docs/examples/three-tier, beside a playbook that does the same.
import fs from "node:fs";
import https from "node:https";
import path from "node:path";
import { bootHost, LAB_KEY } from "../lab/host.js";
import { copyOfExample, PACKAGES } from "../support/three-tier.js";
import { median, ROUNDS } from "./rig.js";

const IMAGE = { installed: ["python3", "python3-apt"], available: PACKAGES };
const GROUPS = { lb: ["lb1"], web: ["web1", "web2"], db: ["db1"] };
const PLAYBOOK = "ansible-playbook -u deploy -i site/inventory -e password=bench site/site.yml";
const COMMANDS = {
  trowel: "trowel -f site/hosts/lab.json5 --secretKey site/secret.key site/site.json5",
  ansible: PLAYBOOK,
  mitogen: `ANSIBLE_STRATEGY=mitogen_linear ${PLAYBOOK}`,
};

async function putSite(rig) {
  const { cwd } = await copyOfExample(fs.readFileSync(`${LAB_KEY}.pub`));
  fs.cpSync(path.join(import.meta.dirname, "three-tier"), cwd, { recursive: true });
  const read = (file) => fs.readFileSync(path.join(cwd, file), "utf8");
  const servers =
    "{% for web in groups.web %}\n  server web{{ loop.index }} {{ web }}:80 check\n{% endfor %}\n";
  for (const file of fs.globSync("**/*", { cwd }))
    if (fs.statSync(path.join(cwd, file)).isFile())
      await rig.put({ [`site/${file}`]: fs.readFileSync(path.join(cwd, file)) });
  await rig.put({
    "site/shop.conf.j2": read("parts/web/templates/shop.conf").replaceAll("<%= vars.php %>", "php8.2-fpm"),
    "site/haproxy.cfg.j2": read("parts/balancer/templates/haproxy.cfg").replace(/ *<%.*/s, servers),
  });
  await rig.controller.sh("chmod 600 site/secret.key");
  return read("hosts/staging.json5");
}

async function bareHosts(rig, staging) {
  const hosts = {};
  for (const name of Object.values(GROUPS).flat()) {
    hosts[name] = await bootHost(IMAGE);
    // With no lists and no stamp, Ansible takes the age of this folder for that of the lists.
    await hosts[name].sh("touch -d 2000-01-01 /var/lib/apt/lists");
    await rig.trust(fs.readFileSync(hosts[name].knownHosts, "utf8"));
  }
  const section = ([group, names]) => [`[${group}]`, ...names.map((name) => hosts[name].address)];
  await rig.put({
    "site/hosts/lab.json5": staging.replace(
      /name: "(\w+)", host: "[^"]+"/g,
      (_, name) => `name: "${name}", host: "${hosts[name].address}"`,
    ),
    "site/inventory": Object.entries(GROUPS).flatMap(section).join("\n"),
  });
  return hosts;
}

const pageOf = ({ address }) =>
  new Promise((resolve, reject) => {
    https
      .get({ host: address, rejectUnauthorized: false, agent: false }, (response) =>
        response.toArray().then((chunks) => resolve(Buffer.concat(chunks).toString()), reject),
      )
      .on("error", reject);
  });

/** Seconds that the packages and their services take alone, in the order of the site's stages. */
async function floorOf(hosts) {
  const install = (names, packages, services) =>
    Promise.all(
      names.map((name) =>
        hosts[name].sh(
          `DEBIAN_FRONTEND=noninteractive apt-get install -qy ${packages}; systemctl start ${services}`,
          { timeout: 900_000 },
        ),
      ),
    );
  const started = performance.now();
  await Promise.all(Object.values(hosts).map((host) => host.sh("apt-get update")));
  await install(Object.keys(hosts), "sudo nftables", "nftables");
  await install(GROUPS.db, "postgresql", "postgresql");
  await install(GROUPS.web, "nginx php-fpm php-pgsql", "nginx php8.2-fpm");
  await install(GROUPS.lb, "haproxy", "haproxy");
  return (performance.now() - started) / 1000;
}

/** The median seconds of each tool from bare hosts, and with nothing to change. Each has four new hosts. */
export async function raceThreeTier(rig) {
  const staging = await putSite(rig);
  const bare = { trowel: [], ansible: [], mitogen: [], floor: [] };
  const warm = { trowel: [], ansible: [], mitogen: [] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const tool of Object.keys(bare)) {
      const hosts = await bareHosts(rig, staging);
      bare[tool].push(tool === "floor" ? await floorOf(hosts) : await rig.time(COMMANDS[tool]));
      if (tool !== "floor" && !(await pageOf(hosts.lb1)).includes("Welcome to the shop"))
        throw new Error(`The site that ${tool} set up gives no page`);
      for (let n = 0; n < ({ trowel: 7, floor: 0 }[tool] ?? 1); n++) {
        warm[tool].push(await rig.time(COMMANDS[tool]));
        if (await rig.changed()) throw new Error(`${tool} changed something in a second run`);
      }
      await Promise.all(Object.values(hosts).map((host) => host.stop()));
    }
  }
  const medians = (times) =>
    Object.fromEntries(Object.entries(times).map(([tool, all]) => [tool, median(all)]));
  return { bare: medians(bare), warm: medians(warm) };
}
