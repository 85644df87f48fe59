import type { Module } from "../call.ts";
import { choose, code, isGiven, joined, orElse, type Value } from "../output/code.ts";
import { run, sh } from "./shared.ts";

const compose: Module = (call) => {
  const [definition, name] = [call.value("definition"), call.text("project_name")];
  const files = call.list("files");
  const start: Value[] = [
    "docker",
    "compose",
    ...(name === undefined ? [] : ["-p", name]),
    ...(definition === undefined ? [] : ["-f", "-"]),
  ];
  const command = (...words: string[]): Value =>
    files === undefined
      ? [...start, ...words]
      : code`[...${start}, ...${files}.flatMap((file) => ['-f', file]), ...${words}]`;
  const args = {
    directory: call.path("project_src"),
    stdin: definition === undefined ? definition : code`JSON.stringify(${definition})`,
  };
  const changedWhen = code`/ (Created|Recreated|Started|Removed) *$/m.test(result.stderr)`;
  call.note("It needs Docker Compose 2 or later");
  return call.byState("present", {
    present: () => run(command("up", "--detach"), args, { changedWhen }),
    absent: () => run(command("down"), args, { changedWhen }),
  });
};

const image: Module = (call) => {
  call.only("source", "pull");
  const name = joined(call.needText("name"), call.node("tag") && joined(":", call.text("tag")));
  return call.byState("present", {
    present: () => run(["docker", "pull", name], { unless: ["docker", "image", "inspect", name] }),
    absent: () => run(["docker", "rmi", name], { unless: sh('! docker image inspect "$1"', name) }),
  });
};

const login: Module = (call) => {
  call.ignore("email", "reauthorize");
  const registry = orElse(call.text("registry_url", "registry"), "https://index.docker.io/v1/");
  const file = call.path("config_path");
  const env = choose(isGiven(file), { DOCKER_CONFIG: code`path.dirname(${file})` }, {});
  const [user, stdin] = [call.text("username"), call.text("password")];
  const keys = { changedWhen: false, secret: true };
  call.note("Logging in or out is never reported as a change");
  return call.byState("present", {
    present: () =>
      run(["docker", "login", "--username", user ?? "", "--password-stdin", registry], { stdin, env }, keys),
    absent: () => run(["docker", "logout", registry], { env }, keys),
  });
};

export const CONTAINERS: Record<string, Module> = {
  docker_compose_v2: compose,
  docker_compose: compose,
  docker_service: compose,
  docker_image: image,
  docker_login: login,
};
