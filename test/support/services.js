export const INSTALL = "[Install]\nWantedBy=multi-user.target\n";
/** It says when it is ready, so that no test waits for it to settle. */
export const READY =
  "Type=notify\nNotifyAccess=all\nExecStart=sh -c 'systemd-notify --ready; exec sleep infinity'";
export const PREVIEW = { flags: ["--assertOnly"] };
export const ROLLBACK = { flags: ["--rollback"] };

export const service = (state, name, more) => ({
  assert: `Service${state}`,
  with: { service: name },
  ...more,
});
export const writing = (file, contents, more) => ({
  assert: "FileContains",
  with: { file, contents },
  ...more,
});
export const command = (text) => ({ assert: "CommandSucceeded", with: { command: text } });
export const unitText = (lines, rest = INSTALL) => `[Service]\n${lines}\n${rest}`;
export const unitPath = (name) => `/etc/systemd/system/${name.includes(".") ? name : `${name}.service`}`;

/** A script that writes a file, with a handler that restarts or reloads a service. */
export const configuring = (file, contents, state, name) => ({
  assertions: [writing(file, contents, { notify: "renew" })],
  handlers: { renew: service(state, name) },
});

/** A handler is owed to a script by its path, so this gives the same one each time. */
export async function applyAgain(host, script) {
  await host.write("/run/again.json5", JSON.stringify(script));
  return host.try("/opt/trowel/trowel /run/again.json5");
}

export const undo = (host) => host.try("/opt/trowel/trowel undo");

/** What `systemctl is-active` or `is-enabled` says of these units, on one line. */
export const states = async (host, question, names) =>
  (await host.try(`systemctl is-${question} ${names}`)).stdout.trim().replaceAll("\n", " ");

export async function withUnits(host, units) {
  for (const [name, text] of Object.entries(units)) await host.write(unitPath(name), text);
  return host;
}
