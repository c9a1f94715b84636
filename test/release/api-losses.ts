/**
 * Finds what one API snapshot has lost against an earlier one. It follows each export through its members, parameters
 * and results, so types that are not exported may be renamed or rearranged. What only a type parameter decides is left
 * to the programs in ./types.
 */
import ts from 'typescript'

const MAX_DEPTH = 8
const { Any, Instantiable, Intersection, Never, Object: Structure, Unknown } = ts.TypeFlags
const OPTIONS = { strict: true, lib: ['lib.es2022.d.ts'], types: [] }
const host = ts.createCompilerHost(OPTIONS)
const libraries = new Map()

const exportsIn = (snapshot) =>
  [...snapshot.matchAll(/^\/\/ (\w+): (.*)$/gm)].flatMap(([, entry, names]) =>
    names.split(' ').map((name) => `${entry} exports ${name}`),
  )

function compile(snapshots) {
  const files = snapshots.map((text, i) =>
    ts.createSourceFile(`/${i}.d.ts`, `${text}\nclass CID { cid: true }\nexport {}`, ts.ScriptTarget.ES2022, true),
  )
  const getSourceFile = (name, ...rest) =>
    files.find(({ fileName }) => fileName === name) ??
    libraries.get(name) ??
    libraries.set(name, host.getSourceFile(name, ...rest)).get(name)
  const names = files.map(({ fileName }) => fileName)
  return { files, checker: ts.createProgram(names, OPTIONS, { ...host, getSourceFile }).getTypeChecker() }
}

/** Each loss in a few words, with its place. */
export function apiLosses(released, current) {
  const { files, checker } = compile([released, current])
  const isOurs = (symbol) => symbol.declarations?.some((node) => files.includes(node.getSourceFile()))
  const isOptional = (symbol) => symbol.flags & ts.SymbolFlags.Optional
  const alternatives = (type) => (type.isUnion() ? type.types : [type])
  const isStructure = (type) => type.flags & (Structure | Intersection)
  const membersOf = (type) =>
    type.getProperties().filter((member) => isOurs(member) && !/^__[#@]/.test(member.escapedName))
  const fewest = (attempts) => attempts.sort((a, b) => a.length - b.length)[0] ?? [' is gone']
  const inside = (step, losses) => losses.map((loss) => step + loss)
  const exported = new Set(exportsIn(released).map((one) => one.split(' ')[2]))
  const known = new Map()

  /** `isGiven` says whether the program makes such values, or the library does. It is undefined where either may. */
  function compare(old, now, isGiven, depth) {
    if (old === now || depth > MAX_DEPTH || alternatives(now).some((one) => one.flags & Instantiable)) return []
    if (now.flags & (Any | Unknown)) return isGiven || old.flags & (Any | Unknown) ? [] : [' has lost its type']
    const key = `${old.id} ${now.id} ${isGiven}`
    if (!known.has(key)) {
      // A type may mention itself.
      known.set(key, [])
      const losses = alternatives(old).flatMap((one) => compareAlternative(one, now, isGiven, depth + 1))
      known.set(key, losses)
    }
    return known.get(key)
  }

  function compareAlternative(old, now, isGiven, depth) {
    if (old.flags & (Any | Instantiable | Never) || alternatives(now).includes(old)) return []
    const candidates = alternatives(now).filter(isStructure)
    if (isStructure(old)) return fewest(candidates.map((one) => compareStructures(old, one, isGiven, depth)))
    return checker.isTypeAssignableTo(old, now) ? [] : [` lacks ${checker.typeToString(old)}`]
  }

  function compareStructures(old, now, isGiven, depth) {
    // An exported class is compared under its own name.
    const { name, flags } = old.symbol ?? {}
    if (depth > 1 && flags & ts.SymbolFlags.Class && name === now.symbol?.name && exported.has(name)) return []
    if (old.symbol && !isOurs(old.symbol) && old.target && old.target === now.target) {
      const [before, after] = [old, now].map((type) => checker.getTypeArguments(type))
      return before.flatMap((argument, i) => compare(argument, after[i], isGiven, depth))
    }
    const losses = membersOf(old).flatMap((member) => {
      const kept = now.getProperty(member.name)
      if (!kept) return [`.${member.name} is gone`]
      if (isGiven === false && isOptional(kept) && !isOptional(member)) return [`.${member.name} may be absent`]
      const [before, after] = [member, kept].map((symbol) => checker.getTypeOfSymbol(symbol))
      return inside(`.${member.name}`, compare(before, after, isGiven, depth))
    })
    for (const member of isGiven ? membersOf(now) : []) {
      const before = old.getProperty(member.name)
      if (!isOptional(member) && (!before || isOptional(before))) losses.push(`.${member.name} is required`)
    }
    for (const kind of [ts.SignatureKind.Call, ts.SignatureKind.Construct]) {
      const overloads = checker.getSignaturesOfType(now, kind)
      for (const signature of checker.getSignaturesOfType(old, kind))
        losses.push(...fewest(overloads.map((overload) => compareSignatures(signature, overload, isGiven, depth))))
    }
    return losses
  }

  function compareSignatures(old, now, isGiven, depth) {
    const takes = isGiven === undefined ? undefined : !isGiven
    const losses = old.parameters.flatMap(({ name }, i) =>
      i < now.parameters.length
        ? inside(
            `(${name})`,
            compare(old.getTypeParameterAtPosition(i), now.getTypeParameterAtPosition(i), takes, depth),
          )
        : [`(${name}) is gone`],
    )
    if (isGiven === false && now.minArgumentCount > old.minArgumentCount) losses.push('() needs more arguments')
    return [...losses, ...inside('()', compare(old.getReturnType(), now.getReturnType(), isGiven, depth))]
  }

  const kept = new Set(exportsIn(current))
  const losses = exportsIn(released).flatMap((one) => (kept.has(one) ? [] : one.replace('exports', 'does not export')))
  for (const name of exported) {
    const [old, now] = files.map((file) => file.locals.get(name))
    if (!now) continue
    const isGiven = old.flags & ts.SymbolFlags.Value ? false : undefined
    for (const typeOf of [checker.getDeclaredTypeOfSymbol, checker.getTypeOfSymbol])
      losses.push(...inside(name, compare(typeOf(old), typeOf(now), isGiven, 0)))
  }
  return [...new Set(losses)]
}
