import js from '@eslint/js'
import tseslint from 'typescript-eslint'
import { importsPointDown } from './scripts/layout.js'

/** The only files that may use Node's own modules or native code. Nothing portable may import them. */
const NODE_ONLY = ['src/node.ts', 'src/{cli,server}/**', 'src/**/node/**', 'src/store/{folder,postgres}/**']

const PORTABLE = [
  { regex: '^(node:|pg$)', message: 'Node-only code belongs in a node/ folder.' },
  { regex: '(^|/)(node|server|folder|postgres)/', message: 'Portable code cannot import Node-only code.' },
]

export default tseslint.config(
  { ignores: ['**/dist/', '**/node_modules/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { 'no-undef': 'off' } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { layout: { rules: { 'imports-point-down': importsPointDown } } },
    rules: {
      'layout/imports-point-down': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/only-throw-error': ['error', { allow: ['NotLoaded'] }],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: NODE_ONLY,
    rules: {
      'no-restricted-globals': ['error', 'Buffer', 'process'],
      'no-restricted-imports': ['error', { patterns: PORTABLE }],
    },
  },
  {
    files: ['src/explorer/**/*.ts', 'src/{main,verify,exports}.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [...PORTABLE, { regex: '^[./]+/node\\.js$', message: 'Use the portable entry point.' }] },
      ],
    },
  },
)
