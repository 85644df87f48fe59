/**
 * Logs each run of these programs on a host. Pass `env` to the run that is watched.
 * `calls()` gives the command lines that have ended.
 */
export async function spyOn(host, ...programs) {
  const folder = await host.sh("mktemp -d");
  for (const program of programs) {
    const real = await host.sh(`command -v ${program}`);
    const wrapper = `#!/bin/sh\n${real} "$@"\nstatus=$?\nprintf '%s\\n' "${program} $*" >>${folder}/log\nexit $status\n`;
    await host.write(`${folder}/${program}`, wrapper);
  }
  await host.sh(`chmod +x ${folder}/*; : >${folder}/log`);
  return {
    env: { PATH: `${folder}:/usr/sbin:/usr/bin` },
    calls: async () => (await host.sh(`cat ${folder}/log`)).split("\n").filter(Boolean),
  };
}
