// The scripts and the host behind what the release stored.
import path from "node:path";
import { sh, write } from "../support/assertions.js";
import { ROOT } from "../support/trowel.js";

export const fixture = (name) => path.join(ROOT, "test/fixtures/release-0.1.0", name);

export const SECRETS = { password: "correct horse ünïcode", nested: { pin: 90417 } };

/** It fails after the change that notifies, until the file `mended` exists. */
export const OWING = {
  assertions: [
    write("app.conf", "new\n", { notify: "reload" }),
    { assert: "ConditionHolds", with: { condition: "{fs.exists('mended')}" } },
  ],
  handlers: { reload: sh(["sh", "-c", "echo reloaded >>reloads"]), idle: sh(["touch", "not-owed"]) },
};

/** `app` shows in /run/app.conf the configuration that it started with. */
export const BEFORE_THE_RUN = `
  unit() { printf '[Service]\\nType=oneshot\\nRemainAfterExit=yes\\nExecStart=%s\\n[Install]\\nWantedBy=multi-user.target\\n' "$2" >/etc/systemd/system/$1.service; }
  unit app '/bin/cp /srv/site/app.conf /run/app.conf'; unit extra /bin/true
  umask 022; mkdir -p /srv/site/old /srv/site/own /srv/site/guest; cd /srv/site
  echo old >app.conf; chown root:plain app.conf; chmod 640 app.conf
  seq 9000 >large; echo gone >old/file; chown -R plain: old guest; ln -s app.conf old/link
  echo twins >twin; ln twin other-twin; echo mode >mode; echo mine >own/notes; chown -R deploy: own
  systemctl daemon-reload; systemctl start app`;

/** What the run did that an archive cannot hold. */
export const AFTER_THE_RUN = "systemctl restart app; systemctl enable --now extra";

const asRoot = (assert, args) => ({ assert, with: args, become: true });

/** For `deploy` to apply. Its own journal points to those of two workers. */
export const JOURNALLED = {
  assertions: [
    write("/srv/site/own/notes", "changed\n"),
    write("/srv/site/app.conf", "new\n", { become: true, notify: "restart" }),
    write("/srv/site/large", "small\n", { become: true }),
    asRoot("DirectoryDeleted", { directory: "/srv/site/old" }),
    asRoot("FileDeleted", { file: "/srv/site/twin" }),
    asRoot("FileExists", { file: "/srv/site/mode", owner: "plain:plain", mode: "0600" }),
    asRoot("DirectoryExists", { directory: "/srv/site/new/deep" }),
    write("/srv/site/guest/file", "made\n", { become: "plain" }),
    asRoot("ServiceRunning", { service: "extra" }),
    asRoot("ServiceEnabled", { service: "extra" }),
    sh(["touch", "/srv/by-command"], { become: true }),
  ],
  handlers: { restart: asRoot("ServiceRestarted", { service: "app" }) },
};
