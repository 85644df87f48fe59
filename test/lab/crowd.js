import { bootHost } from "./host.js";
import { homeFor, startSshd, warm } from "./ssh.js";

/**
 * One lab host that stands for many. Each of its `users` has the executable already, and is one host
 * as far as Trowel can tell; further entries share them in turn.
 */
export async function bootCrowd(users) {
  const host = await bootHost();
  await warm(host);
  await host.sh(`for n in $(seq ${users}); do
    useradd -m -p '*' u$n; cp -a /root/.ssh /home/u$n; mkdir -p /home/u$n/.cache/trowel
    cp -a /root/.cache/trowel/* /home/u$n/.cache/trowel/$(ls /root/.cache/trowel | sed "s/-0-/-$(id -u u$n)-/")
    chown -hR u$n: /home/u$n
  done`);
  const { address } = await startSshd(host, "MaxStartups 100");
  const entries = (count) =>
    Array.from({ length: count }, (_, index) => ({
      name: `web${index + 1}`,
      host: `u${(index % users) + 1}@${address}`,
    }));
  const home = (hosts, files) =>
    homeFor(host, {
      hosts: JSON.stringify({
        defaults: { identity: "lab-key" },
        ...(Array.isArray(hosts) ? { hosts } : hosts),
      }),
      ...files,
    });
  return { host, entries, home };
}
