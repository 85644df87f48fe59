import fs from "node:fs";
import net from "node:net";
import { bootHost, LAB_KEY } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { ROOT } from "../support/trowel.js";
import { TARGET } from "./work.js";

export const ROUNDS = Number(process.env.ROUNDS ?? 3);
/** A tool that takes a fraction of a second runs this often in each round. */
const QUICK_RUNS = 7;

const ANSIBLE_CONFIG = `[defaults]
forks = 20
gathering = explicit
interpreter_python = /usr/bin/python3
strategy_plugins = /usr/lib/python3/dist-packages/ansible_mitogen/plugins/strategy
[ssh_connection]
pipelining = True
ssh_args = -o ControlMaster=auto -o ControlPersist=30m
`;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** A lab host with all the tools, from which the work is sent to other lab hosts. */
export class Rig {
  /** With the lab's key, and none of the tools. */
  static async bare(image) {
    const rig = new Rig();
    rig.controller = await bootHost(image);
    await rig.put({ ".ssh/id_ed25519": fs.readFileSync(LAB_KEY) });
    await rig.controller.sh("chmod 600 .ssh/id_ed25519");
    return rig;
  }

  static async boot() {
    const rig = await Rig.bare({
      installed: ["ansible-core", "ansible-mitogen", "puppet-agent", "openssh-client", "time"],
    });
    await rig.put({ "ansible.cfg": ANSIBLE_CONFIG });
    await rig.controller.write("/usr/local/bin/node", fs.readFileSync(`${ROOT}/.build/node`));
    await rig.controller.sh("chmod +x /usr/local/bin/node; cp /opt/trowel/trowel /usr/local/bin");
    return rig;
  }

  async put(files) {
    for (const [name, contents] of Object.entries(files))
      await this.controller.write(`/root/${name}`, contents);
  }

  /** A host that Ansible can manage too. */
  async addHost() {
    const host = await bootHost({ installed: ["python3", "python3-apt", "cron"] });
    await this.trust(fs.readFileSync(host.knownHosts, "utf8"));
    return host;
  }

  trust(line) {
    return this.controller.sh("cat >>.ssh/known_hosts", { input: line });
  }

  /** Seconds that a command takes, timed inside the controller. */
  async time(command) {
    const timed = `start=$EPOCHREALTIME; ${command} >/run/out 2>&1 </dev/null || { cat /run/out; exit 1; }; echo $start $EPOCHREALTIME`;
    const env = { TIMED: timed, LC_ALL: "C.UTF-8" };
    const [start, end] = (await this.controller.sh('bash -c "$TIMED"', { env, timeout: 900_000 })).split(" ");
    return end - start;
  }

  /** Whether the command that was timed last reported a change. */
  async changed() {
    return /rectified:[1-9]|changed=[1-9]|Notice: \/Stage/.test(await this.controller.sh("cat /run/out"));
  }

  /**
   * The median time of each command, taking them in turn. Each tool first makes the state from `reset` and must
   * leave the same as the others. With `changing`, that is also what is timed; without, a run must change nothing.
   */
  async race(commands, { hosts, reset, changing = false, yardsticks = {} }) {
    const prepare = () => Promise.all(hosts.map((host) => host.sh(reset)));
    const look = `cd ${TARGET}; { find . -printf '%p %y %m %U\\n'; find . -type f -exec md5sum {} +; getent passwd; } | sort | md5sum`;
    const states = new Set();
    const times = Object.fromEntries(Object.keys({ ...commands, ...yardsticks }).map((tool) => [tool, []]));
    const run = async (tool, fromReset) => {
      if (fromReset) await prepare();
      const seconds = await this.time(commands[tool]);
      if ((await this.changed()) !== fromReset)
        throw new Error(`${tool} ${fromReset ? "changed nothing" : "changed something"}`);
      for (const host of hosts) states.add(await host.sh(look));
      if (states.size > 1) throw new Error(`${tool} left another state than the others`);
      return seconds;
    };

    if (!changing) for (const tool of Object.keys(commands)) await run(tool, true);
    for (let round = 0; round < ROUNDS; round++) {
      for (const tool of Object.keys(commands)) {
        for (let n = 0; n < (tool.startsWith("trowel") ? QUICK_RUNS : 1); n++) {
          times[tool].push(await run(tool, changing));
          for (const [name, command] of tool.startsWith("trowel") ? Object.entries(yardsticks) : [])
            times[name].push(await this.time(command));
        }
      }
    }
    return Object.fromEntries(Object.entries(times).map(([tool, seconds]) => [tool, median(seconds)]));
  }
}

/** Relays to a host's sshd, holding all bytes back for `link.delay` milliseconds a round trip. */
export async function delayedLink(host) {
  const link = { delay: 0, address: labNetwork().address };
  const relay = (from, to) => {
    const later = (action) => (link.delay ? setTimeout(action, link.delay / 2) : action());
    from
      .on("data", (data) => later(() => to.write(data)))
      .on("close", () => later(() => to.end()))
      .on("error", () => {});
  };
  const server = net.createServer({ noDelay: true }, (client) => {
    const sshd = net.connect({ host: host.address, port: 22, noDelay: true });
    relay(client, sshd);
    relay(sshd, client);
  });
  await new Promise((resolve) => server.unref().listen(0, link.address, resolve));
  return Object.assign(link, { port: server.address().port });
}
