// ESLint's recommended rules: the snippets run in Node, all else in a browser.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["docs/**/*.js"], languageOptions: { sourceType: "commonjs", globals: globals.node } },
  { files: ["crates/**/*.js"], languageOptions: { globals: globals.browser } },
];
