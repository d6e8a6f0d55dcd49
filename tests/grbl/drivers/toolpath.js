// Reads a JSON list of programs, and prints each one's moves as gcode-toolpath sees them.
const path = require("path");
const load = require("module").createRequire(path.join(process.argv[2], "index.js"));
const Toolpath = load("gcode-toolpath");

const paths = JSON.parse(require("fs").readFileSync(0, "utf8")).map((lines) => {
  const moves = [];
  new Toolpath({
    addLine: (modal, from, to) => moves.push([modal.motion, to.x, to.y]),
    addArcCurve: (modal, from, to, centre) =>
      moves.push([modal.motion, to.x, to.y, centre.x, centre.y]),
  }).loadFromStringSync(lines.join("\n"));
  return moves;
});
console.log(JSON.stringify(paths));
