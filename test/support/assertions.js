export const write = (file, contents = "", more = {}) => ({
  assert: "FileContains",
  with: { file, contents },
  ...more,
});

export const sh = (command, more = {}) => ({ assert: "CommandSucceeded", with: { command }, ...more });

export const file = (name, more = {}) => ({ assert: "FileExists", with: { file: name }, ...more });
