import { Asserter, arg } from "../../src/sdk/index.ts";

const isLabel = (label: string): boolean => /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/i.test(label);

export class HostnameSet extends Asserter({
  summary: "The host has a name, now and after a reboot.",
  notes:
    "On Linux it sets the kernel's name and `/etc/hostname`. `/etc/hosts` is " +
    "left alone. On macOS it sets `HostName` with `scutil`, and leaves the computer's name and its Bonjour name alone.",
  args: {
    hostname: arg
      .name("The name, short or with its domain.")
      .check((name) => name.length <= 64, "must be at most 64 characters long")
      .check(
        (name) => name.split(".").every(isLabel),
        "must be letters, digits and inner hyphens, with dots between parts of up to 63 characters",
      ),
  },
  example: { hostname: "web1" },
}) {
  async assert(): Promise<boolean> {
    const { hostnameHolds } = await import("../../src/system/machine/hostname.ts");
    return hostnameHolds(this.system, this.args.hostname);
  }

  async rectify(): Promise<void> {
    const { setHostname } = await import("../../src/system/machine/hostname.ts");
    await setHostname(this.system, this.args.hostname);
  }
}
