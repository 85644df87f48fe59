import { UrlDownloaded } from "./url-downloaded.ts";

export class HttpUrlDownloaded extends UrlDownloaded {
  static override declaration = {
    ...UrlDownloaded.declaration,
    summary: "Another name for `UrlDownloaded`.",
    notes: undefined,
  };
}
