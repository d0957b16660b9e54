import { pathToFileURL } from 'node:url';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import tseslint from 'typescript-eslint';

const ROOT = new URL('.', import.meta.url).href;
const NODE_GLOBALS = [...Object.getOwnPropertyNames(globalThis), 'require', 'module'];

/** Each step of the pipeline may import only from its own row and the rows above. */
const LAYERS = [
  ['lib'],
  ['model', 'net'],
  ['redis'],
  ['sources', 'notifiers'],
  ['config'],
  ['tracking', 'routing'],
  ['ledger'],
  ['state'],
  ['engine'],
  ['responding'],
  ['delivery'],
  ['simulation'],
  ['views'],
  ['replay'],
  ['monitor'],
  ['http'],
  ['app'],
  ['cli'],
  ['dashboard'],
];
const STRICTER = { sources: ['notifiers'], notifiers: ['redis', 'sources'] };

const oneWayImports = {
  meta: {
    schema: [],
    messages: {
      upward: '{{from}} must not import from {{to}}',
      unlisted: '{{layer}} is not in LAYERS in eslint.config.js: give it a row there',
    },
  },
  create(context) {
    const layerOf = (url) => /^(?:src\/)?([^/.]+)/.exec(url.href.slice(ROOT.length))?.[1];
    const rank = (layer) => LAYERS.findIndex((row) => row.includes(layer));
    const file = pathToFileURL(context.filename);
    const from = layerOf(file);
    const check = ({ source }) => {
      if (!source?.value?.startsWith('.') || rank(from) < 0) return;
      const to = layerOf(new URL(source.value, file));
      if (rank(to) < 0) context.report({ node: source, messageId: 'unlisted', data: { layer: to } });
      else if (rank(to) > rank(from) || STRICTER[from]?.includes(to)) {
        context.report({ node: source, messageId: 'upward', data: { from, to } });
      }
    };
    return {
      Program(node) {
        if (rank(from) < 0) context.report({ node, messageId: 'unlisted', data: { layer: from } });
      },
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check,
    };
  },
};

export default defineConfig(
  globalIgnores(['dist/', 'test/fixtures/']),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: Object.fromEntries(NODE_GLOBALS.map((name) => [name, 'readonly'])) },
    rules: {
      eqeqeq: ['error', 'smart'],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.{ts,tsx}', 'notifiers/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { tocsin: { rules: { 'one-way-imports': oneWayImports } } },
    rules: {
      'tocsin/one-way-imports': 'error',
      'no-restricted-syntax': [
        'error',
        { selector: ':not([kind="constructor"])[accessibility="private"]', message: 'Write #name.' },
      ],
    },
  },
);
