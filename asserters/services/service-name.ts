import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";

export const serviceName = (): Shape<string> =>
  arg
    .name("A systemd unit, such as `nginx`, `backup.timer` or `worker@1`, or a launchd label.")
    .check((name) => !/[*?[/]/.test(name), "must name one service, and not be a pattern or a path")
    .with({ subject: "service", canonical: (name) => name.replace(/\.service$/, "") });
