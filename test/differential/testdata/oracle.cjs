// Reads {ranges, versions} and prints one string for each range: "invalid",
// or a 0 or 1 for each version, as the package semver decides.
const semver = require("semver");

const { ranges, versions } = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
const parsed = versions.map((version) => new semver.SemVer(version));

function verdicts(text) {
  if (semver.validRange(text) === null) return "invalid";
  const range = new semver.Range(text);
  return parsed.map((version) => Number(range.test(version))).join("");
}

console.log(JSON.stringify(ranges.map(verdicts)));
