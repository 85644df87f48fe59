import type { Shape } from "../../src/sdk/shape.ts";

export const fstabText = (shape: Shape<string>): Shape<string> =>
  shape.check((text) => !/\p{Cc}/u.test(text), "must not contain line breaks or other control characters");
