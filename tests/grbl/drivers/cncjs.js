// Starts the cncjs server on loopback, and works it as its web page does.
// Usage: node cncjs.js FOLDER SERIAL_PORT JOB HTTP_PORT, with HOME set to a scratch folder.
const fs = require("fs");
const path = require("path");
const [folder, port, job, httpPort] = process.argv.slice(2);
const load = require("module").createRequire(path.join(folder, "index.js"));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function main() {
  const config = path.join(process.env.HOME, "cncrc");
  fs.writeFileSync(config, JSON.stringify({ state: { checkForUpdates: false } }));
  process.argv = ["node", "cncjs", "--host", "127.0.0.1", "--port", httpPort, "--config", config];
  await load("cncjs/dist/cncjs/server-cli")();

  const address = `http://127.0.0.1:${httpPort}`;
  const headers = { "content-type": "application/json" };
  const reply = await fetch(`${address}/api/signin`, { method: "POST", headers, body: "{}" });
  const socket = load("socket.io-client")(address, { query: { token: (await reply.json()).token } });

  let status = {}, settings = {}, sender = {};
  const lines = [], seen = {};
  socket.on("controller:state", (_, state) => (status = state.status));
  socket.on("controller:settings", (_, all) => (settings = all.settings));
  socket.on("sender:status", (state) => (sender = state));
  socket.on("serialport:read", (line) => lines.push(line));
  const position = () => [Number(status.mpos.x), Number(status.mpos.y)];
  const command = (...words) => socket.emit("command", port, ...words);
  async function until(what, condition) {
    for (const deadline = Date.now() + 90000; !condition(); await sleep(20)) {
      if (Date.now() > deadline) throw Error(JSON.stringify([what, status, lines.slice(-20)]));
    }
  }

  socket.emit("open", port, { controllerType: "Grbl", baudrate: 115200 });
  await until("connect", () => status.activeState === "Idle" && settings.$130);
  seen.travel = Number(settings.$130);
  command("homing");
  await until("homing", () => status.activeState === "Home");
  await until("home", () => status.activeState === "Idle");
  command("gcode", "G91\nG0 X12 Y7\nG90"); // its jog buttons
  await until("jog", () => status.activeState === "Idle" && `${position()}` === "12,7");
  seen.jogged = position();

  command("gcode:load", "job", fs.readFileSync(job, "utf8"));
  command("gcode:start");
  await until("run", () => status.activeState === "Run" && position()[0] > 30);
  command("gcode:pause");
  await until("hold", () => status.activeState === "Hold" && status.subState === 0);
  seen.held = position();
  await sleep(600);
  seen.still_held = position();
  command("gcode:resume");
  await until("end", () => sender.finishTime > 0 && status.activeState === "Idle");
  seen.errors = lines.filter((line) => /^(error|ALARM)/.test(line));
  console.log(JSON.stringify(seen));
}

main().then(
  () => process.exit(0),
  (error) => (console.error(error), process.exit(1)),
);
