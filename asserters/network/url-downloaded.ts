import { Asserter, arg } from "../../src/sdk/index.ts";
import { WholeFile } from "../../src/sdk/whole-file.ts";
import { digestOf } from "../../src/system/files/disk.ts";
import { shownUrl } from "../../src/system/http/address.ts";
import { digestParts } from "../../src/system/http/digest.ts";
import { headersArg, requestEnvironment, urlArg } from "./http-arguments.ts";
import { relayed } from "./relayed.ts";

export class UrlDownloaded extends Asserter({
  summary: "A file has the content that a URL serves.",
  notes:
    "Nothing is downloaded if the file already matches `digest`, or in a preview. The content is saved " +
    "exactly as served, and is checked before it replaces the old file. Redirects are followed. A server " +
    "that is silent for 60 s is a failure.\n\n" +
    "Without `digest`, the URL and every redirect must be HTTPS, and an existing file is never downloaded " +
    "again, whatever is in it.\n\n" +
    "`http_proxy`, `https_proxy` and `no_proxy` (domains, addresses and ranges) are read from the step's " +
    "`env`, or else from the login user's environment, also under `become`. So are `SSL_CERT_FILE`, which " +
    "takes the place of the host's own store of certificates, and `SSL_CERT_DIR`, which adds to it. A " +
    "host with no store gets Mozilla's list.\n\n" +
    'With `via: "controller"`, the machine where Trowel was started fetches the file once for all hosts, ' +
    "keeps it in its temporary folder for the run, and relays it. That machine never fetches a URL just " +
    "because a host asks for it: it evaluates `url`, `digest` and `headers` itself. So these may use " +
    "`vars`, `item`, `host`, `sys`, `os.platform` and `os.arch`, and nothing else that only the host " +
    "knows. The same holds for a parameter or a `set` that they read. `vars.local` brings in the " +
    "controller's own `env` and files. The step's `env` does not apply there.",
  relaysDownloads: true,
  args: {
    url: urlArg(),
    digest: arg
      .text("The digest of the content, in hex, as `sha256:…` or `sha512:…`. A SHA-256 may be bare.")
      .check(
        (value) => /^((sha256:)?[\da-f]{64}|sha512:[\da-f]{128})$/i.test(value),
        'must be a SHA-256: 64 hex digits, as sha256sum prints. Or it is "sha512:" and 128 of them',
      )
      .map((value) => value.toLowerCase().replace("sha256:", ""))
      .optional(),
    file: arg.path("Where to keep it."),
    owner: arg.owner(),
    mode: arg.mode(),
    headers: headersArg(),
    via: arg.oneOf("Which machine makes the request.", ["host", "controller"]).default("host"),
  },
  rule: ({ url, digest }) =>
    digest || new URL(url).protocol === "https:"
      ? undefined
      : 'needs the argument "digest", unless "url" starts with https://',
  example: {
    url: "https://example.com/app-1.4.tar.gz",
    digest: "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08",
    file: "/opt/app-1.4.tar.gz",
  },
}) {
  readonly #whole = new WholeFile(this.container, this.args.file, {
    ...this.args,
    ifMissing: !this.args.digest,
  });

  async assert(): Promise<boolean> {
    const { files, signal } = this.system;
    return this.#whole.holds(async ({ path }) => {
      const { algorithm, hex } = digestParts(this.args.digest ?? "");
      const found =
        algorithm === "sha256" ? files.digest(path) : digestOf(files.chunks(path), signal, algorithm);
      return (await found) === hex;
    });
  }

  async rectify(): Promise<void> {
    const { file, digest } = this.args;
    const sha256 = digest && digestParts(digest).algorithm === "sha256" ? digest : undefined;
    const content = { open: () => this.#fetch(), sha256, unknown: "it is not downloaded yet" };
    await this.#whole.make((options) => this.system.files.write(file, content, options));
  }

  async *#fetch(): AsyncGenerator<Buffer> {
    const { url, digest, headers, via } = this.args;
    if (via === "controller") return yield* relayed(this.container, url, digest);
    const { download } = await import("../../src/system/http/download.ts");
    yield* download(
      { url, headers, env: requestEnvironment(this.container, this.system), signal: this.system.signal },
      digest,
    );
  }

  override result(): unknown {
    const { url, digest, file } = this.args;
    return { url: shownUrl(url), ...(digest && { digest }), file };
  }
}
