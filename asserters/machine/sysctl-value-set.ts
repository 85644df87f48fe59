import { Asserter, arg } from "../../src/sdk/index.ts";

const VALUE = "The value. Different spellings count as equal, such as `0x3` and `3`, or `81,80` and `80-81`.";

export class SysctlValueSet extends Asserter({
  summary: "A kernel setting has a value, now and after a reboot.",
  notes:
    "Linux only. The value goes in `/etc/sysctl.d/99-trowel.conf`, unless the files that are read at boot " +
    "already set it. A conflicting line in `/etc/sysctl.conf` is corrected. A conflicting line in a file " +
    "that is read later is an error. The run also fails if a later setting makes the kernel change one " +
    "that was asserted earlier. Undo restores the files and the running kernel's value.",
  args: {
    name: arg
      .name("The setting, with dots or slashes between its parts.")
      .check(
        (name) => /^\w[^./]*([./][^./]+)+$/.test(name) && !/[=*?[]/.test(name),
        'must be the name of one setting, such as "net.ipv4.ip_forward"',
      ),
    value: arg.either(
      (value) => typeof value !== "number",
      arg.line(VALUE),
      arg
        .number(VALUE, -Infinity, Infinity)
        .with({ schema: { type: "integer" } })
        .check(Number.isSafeInteger, "must be in quotes, unless it is a whole number of up to 15 digits")
        .map(String),
    ),
  },
  example: { name: "net.ipv4.ip_forward", value: 1 },
}) {
  async assert(): Promise<boolean> {
    const { sysctlHolds } = await import("../../src/system/machine/sysctl.ts");
    return sysctlHolds(this.system, this.args.name, this.args.value);
  }

  async rectify(): Promise<void> {
    const { setSysctl } = await import("../../src/system/machine/sysctl.ts");
    await setSysctl(this.system, this.args.name, this.args.value);
  }
}
