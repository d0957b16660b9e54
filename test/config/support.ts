import { checkEntries } from '../../src/config/compile/check.js';
import { compileConfig } from '../../src/config/compile/compile.js';

const asText = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
export const entries = (values) =>
  new Map(Object.entries(values).map(([key, value]) => [key, asText(value)]));
export const compile = (values) => compileConfig(entries(values));
export const check = async (values) =>
  (await checkEntries(entries(values))).map(({ level, key, message }) => `${level} ${key}: ${message}`);
