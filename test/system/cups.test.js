import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";

const test = systemSuite("cups");
const lab = sharedHost({ installed: ["cups"] });
const DEVICE = "socket://127.0.0.1:9100";
const queue = (name, args, more) => ({
  assert: "CupsPrintQueueExists",
  with: { queue: name, deviceUri: DEVICE, ...args },
  ...more,
});

/** The queue's entry in the file that the server writes when it stops. */
async function saved(host, name) {
  const entry = `sed -n '/<Printer ${name}>/,/<.Printer>/p' /etc/cups/printers.conf`;
  const text = await host.sh(`systemctl reset-failed; systemctl restart cups; ${entry}`);
  return text.match(/^(Info|Location|DeviceURI|State|Accepting|Shared|ErrorPolicy) .*/gm).sort();
}

test("a queue converges, with its text as typed", async () => {
  const host = await lab();
  const location = `Bob's "room", é \\ $(id)`;
  const wanted = queue("office", { location, info: "-x" });
  await convergesOn(host, wanted, {
    observe:
      "lpstat -v office && lpstat -l -p office | grep -E 'Location|Description' && lpstat -a office | cut -d' ' -f2",
    expected: `device for office: ${DEVICE}\n\tDescription: -x\n\tLocation: ${location}\naccepting`,
    drift: "lpadmin -p office -v lpd://127.0.0.1/x -L away -D other; cupsreject office",
  });
  for (const drift of ["printer-error-policy=abort-job", "printer-is-shared=true"]) {
    await host.sh(`lpadmin -p office -o ${drift}`);
    succeeded(await host.apply(wanted), "rectified");
  }
  const entry = await saved(host, "office");
  for (const line of ["ErrorPolicy stop-printer", "Shared No", "State Idle"])
    assert.ok(entry.includes(line), line);
  await host.sh("cupsdisable office");
  succeeded(await host.apply([wanted, queue("OFFICE")]), "asserted", "asserted");
  succeeded(await host.apply(queue("office", { location: "", info: "" })), "rectified");
});

test("every setting reaches the server, and a login in the URI is not shown", async () => {
  const host = await lab();
  const deviceUri = "ipp://me:s3cret@127.0.0.1:1/ipp/print";
  const wanted = queue("far", { deviceUri, errorPolicy: "retry-job", accepting: false, shared: true });
  const runs = [
    succeeded(await host.apply([wanted, wanted], { flags: ["--assertOnly"] }), "wouldRectify", "asserted"),
    succeeded(await host.apply([wanted, wanted]), "rectified", "asserted"),
    refused(await host.apply(queue("bad", { deviceUri: "nope://me:s3cret@127.0.0.1" })), 1, /Bad device-uri/),
  ];
  for (const { output } of runs) assert.not.match(output, "s3cret");
  assert.equal(await saved(host, "far"), [
    "Accepting No",
    `DeviceURI ${deviceUri}`,
    "ErrorPolicy retry-job",
    "Info far",
    "Shared Yes",
    "State Idle",
  ]);
});

test("a PPD and its options converge", async () => {
  const host = await lab();
  await host.sh(
    "ppdc -d /srv /usr/share/cups/drv/sample.drv; cd /srv; sed 's/$/\\r/' laserjet.ppd | gzip >dos.ppd.gz",
  );
  const ppdOptions = { PageSize: "A4", Resolution: "600dpi" };
  for (const [name, ppdFile, drift] of [
    ["laser", "/srv/laserjet.ppd", "lpadmin -p laser -o PageSize=Legal"],
    ["dos", "/srv/dos.ppd.gz", "lpadmin -p dos -P /srv/deskjet.ppd"],
  ]) {
    await convergesOn(host, queue(name, { ppdFile, ppdOptions }), {
      observe: `grep -E '^.(ModelName|DefaultPageSize|DefaultResolution)' /etc/cups/ppd/${name}.ppd`,
      expected: '*ModelName: "HP LaserJet Series PCL 4/5"\n*DefaultPageSize: A4\n*DefaultResolution: 600dpi',
      drift,
    });
  }
  const custom = queue("desk", { ppdFile: "/srv/zebra.ppd", ppdOptions: { PageSize: "Custom.4x6in" } });
  succeeded(
    await host.apply([custom, queue("laser", { ppdOptions: { PageSize: "A5" } })]),
    "rectified",
    "rectified",
  );
});

test("mistakes are named", async () => {
  const host = await lab();
  await host.sh(
    `ppdc -d /srv /usr/share/cups/drv/sample.drv; lpadmin -p member -v ${DEVICE}; lpadmin -p member -c pool`,
  );
  const ppdFile = "/srv/laserjet.ppd";
  const cases = [
    ["new", { ppdFile, ppdOptions: { Colour: "Red" } }, /no option "Colour". It has: PageSize/],
    ["new", { ppdFile, ppdOptions: { PageSize: "A99" } }, /cannot be "A99". The choices are: Letter/],
    ["new", { ppdOptions: { PageSize: "A4" } }, /needs "ppdFile"/],
    ["new", { ppdFile: "/srv/gone.ppd" }, /gone.ppd does not exist/],
    ["new", { ppdFile: "/etc/hosts" }, /Unable to open PPD/],
    ["pool", {}, /is a class of printers/],
  ];
  const { steps } = await host.apply(cases.map(([name, args]) => queue(name, args, { ignoreErrors: true })));
  for (const [index, [, , pattern]] of cases.entries()) assert.match(steps[index].error.message, pattern);
  const relayed = { deviceUri: "ipp://127.0.0.1:1/printers/x", shared: true };
  refused(await host.apply(queue("relay", relayed)), 1, /did not keep: shared. It does not share/);
  succeeded(await host.apply(queue("relay", { ...relayed, shared: false, location: "here" })), "rectified");
  refused(await host.apply(queue("new"), { user: "plain" }), 1, /Forbidden.*become/s);
  refused(await host.apply([queue("-x"), queue("a/b")]), 2, /must not start with "-"/, /none of/);
  assert.is.not((await host.try("lpstat -v new")).status, 0);
});

test("a server that is stopped or missing is an error", async () => {
  const host = await lab();
  await host.sh("systemctl stop cups.path cups.socket cups.service");
  refused(await host.apply(queue("office"), { flags: ["--assertOnly"] }), 1, /Cannot reach the CUPS server/);
  await host.sh("rm /usr/bin/lpstat");
  refused(await host.apply(queue("office")), 1, /CUPS is not installed/);
});

test.run();
