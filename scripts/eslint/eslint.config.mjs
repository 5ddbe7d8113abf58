// ESLint's recommended rules: the portal's script runs in a browser, all else in Node.
import js from "@eslint/js";
import globals from "globals";

const browser = ["crates/portal/**/*.js"];

export default [
  js.configs.recommended,
  { files: browser, languageOptions: { globals: globals.browser } },
  { ignores: browser, languageOptions: { sourceType: "commonjs", globals: globals.node } },
];
