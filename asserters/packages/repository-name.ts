import { arg } from "../../src/sdk/index.ts";

export const repositoryName = arg
  .name("Names the repository's files.")
  .check((name) => /^\w[\w.-]*$/.test(name), 'must have only letters, digits and "_-."');
