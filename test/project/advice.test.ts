// A message keeps the options that it names as data, so that the library shows an option and the command a flag.
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { asFlag } from '../../packages/cli/src/errors/advice.js';
import { runCli } from '../support/cli.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const { config } = ts.readConfigFile(`${root}tsconfig.json`, ts.sys.readFile);
const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
const sources = fileNames.filter((path) => /^packages\/[^/]+\/src\/.*(?<!\.test)\.ts$/.test(relative(root, path)));
const program = ts.createProgram(sources, options);
const checker = program.getTypeChecker();

const nodes = [];
const visit = (node) => {
  nodes.push(node);
  ts.forEachChild(node, visit);
};
for (const path of sources) visit(program.getSourceFile(path));

function placeOf(node) {
  const file = node.getSourceFile();
  return `${relative(root, file.fileName)}:${file.getLineAndCharacterOfPosition(node.getStart()).line + 1}`;
}

const flagsIn = (text) => text.match(/(?<![\w-])--[a-z][a-z-]*/g) ?? [];
const flagsOf = (command) => flagsIn(runCli([command, '--help']).stdout);
const copyFlags = flagsOf('copy');

test('no string outside the command names one of its flags', () => {
  // The library has no threads or fleets, so only the command's users see these.
  const allowed = ['--threads', '--redis'];
  const flags = [...copyFlags, ...flagsOf('verify'), ...flagsOf('worker')].filter((flag) => !allowed.includes(flag));
  const naming = nodes
    .filter((node) => ts.isStringLiteral(node) || ts.isTemplateLiteralToken(node))
    .filter((node) => flagsIn(node.text).some((flag) => flags.includes(flag)))
    .map(placeOf);
  expect(naming.filter((place) => !place.startsWith('packages/cli/'))).toEqual([]);
  expect(naming.length, 'strings in the command').toBeGreaterThan(50);
});

test('no plain template or + turns a message with advice into a string', () => {
  const hasAdvice = (expression) => {
    const type = checker.getTypeAtLocation(expression);
    return (type.isUnion() ? type.types : [type]).some(
      (member) => member.getProperty('parts') ?? member.getProperty('option'),
    );
  };
  const spans = nodes.filter(ts.isTemplateSpan).filter((span) => hasAdvice(span.expression));
  const plain = spans.filter((span) => !ts.isTaggedTemplateExpression(span.parent.parent));
  const sums = nodes
    .filter(ts.isBinaryExpression)
    .filter(({ operatorToken }) => ['+', '+='].includes(operatorToken.getText()))
    .filter(
      ({ left, operatorToken, right }) => hasAdvice(right) || (operatorToken.getText() === '+' && hasAdvice(left)),
    );
  expect([...plain, ...sums].map(placeOf)).toEqual([]);
  expect(spans.length, 'messages and options in tagged templates').toBeGreaterThan(50);
});

/** The advice that `option('name', value)` or `{ option: 'name' }` gives, as far as its flag depends on it. */
function adviceIn(node) {
  if (ts.isCallExpression(node) && node.expression.getText() === 'option' && ts.isStringLiteral(node.arguments[0])) {
    const [name, value] = node.arguments;
    return [{ option: name.text, values: value?.kind === ts.SyntaxKind.FalseKeyword ? [false] : [] }];
  }
  if (!ts.isPropertyAssignment(node) || node.name.getText() !== 'option' || !ts.isStringLiteral(node.initializer))
    return [];
  const members = node.parent.properties.map(({ name }) => name?.getText());
  const isAdvice = members.every((name) => ['option', 'values', 'placeholder', 'wording'].includes(name));
  return isAdvice ? [{ option: node.initializer.text }] : [];
}

test('every option that a message names is a flag of copy', () => {
  const named = nodes.flatMap((node) => adviceIn(node).map((advice) => [asFlag(advice), placeOf(node)]));
  expect(named.filter(([flag]) => !copyFlags.includes(flag))).toEqual([]);
  expect(named.length).toBeGreaterThan(50);
});
