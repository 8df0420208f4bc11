import { dirname, relative } from 'node:path'
import { SyntaxKind } from 'typescript/ast'
import { API, SymbolFlags } from 'typescript/sync'

/** Where a node of each kind keeps the name that it refers to. */
const REFERENCES = {
  [SyntaxKind.TypeReference]: 'typeName',
  [SyntaxKind.ExpressionWithTypeArguments]: 'expression',
  [SyntaxKind.TypeQuery]: 'exprName',
  [SyntaxKind.ImportType]: 'qualifier',
}

/** What users pass or are given. A type's bases, and the steps by which an alias is worked out, are its own affair. */
const SIGNATURES = new Set([
  SyntaxKind.CallSignature,
  SyntaxKind.Constructor,
  SyntaxKind.FunctionDeclaration,
  SyntaxKind.FunctionType,
  SyntaxKind.GetAccessor,
  SyntaxKind.MethodDeclaration,
  SyntaxKind.MethodSignature,
  SyntaxKind.PropertyDeclaration,
  SyntaxKind.PropertySignature,
  SyntaxKind.VariableDeclaration,
])

/**
 * The types that the signatures of a module's exports name, at any depth, and that neither it nor `main` exports.
 * Both are declaration files under `root`.
 */
export function unnamedTypes(root, main, module) {
  const api = new API({ cwd: dirname(main) })
  try {
    const program = api.createProgram([main, module], { types: [] })
    const { checker } = program.project
    const symbolAt = (node) => unaliased(checker.getSymbolAtLocation(node))
    const unaliased = (symbol) => (symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
    const exportsOf = (path) => checker.getExportsOfModule(symbolAt(program.getSourceFile(path))).map(unaliased)
    const isOurs = ({ flags, declarations }) =>
      !(flags & SymbolFlags.TypeParameter) && declarations.some(({ path }) => !relative(root, path).startsWith('..'))

    const importable = new Set([main, module].flatMap(exportsOf))
    const reached = new Set(exportsOf(module))
    const unnamed = new Set()
    const visit = (node, owner, inSignature) => {
      const name = node[REFERENCES[node.kind]]
      const symbol = name && symbolAt(name)
      if (symbol && isOurs(symbol)) {
        reached.add(symbol)
        const isType = symbol.flags & SymbolFlags.Type
        if (inSignature && isType && !importable.has(symbol)) unnamed.add(`${symbol.name} in ${owner.name}`)
      }
      node.forEachChild((child) => visit(child, owner, inSignature || SIGNATURES.has(node.kind)))
    }
    for (const owner of reached)
      for (const declaration of owner.declarations) visit(declaration.resolve(), owner, false)
    return [...unnamed]
  } finally {
    api.close()
  }
}
