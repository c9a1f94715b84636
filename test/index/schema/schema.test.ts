import { fromDSL } from '@ipld/schema/from-dsl.js'
import { create } from '@ipld/schema/typed.js'
import { describe, expect, test, vi } from 'vitest'
import { compileSchema, resolveSchema } from '../../../src/index/schema/compile.js'
import { CID } from '../../../src/node.js'
import { carOf, checkedDatabase, failure } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

const LINK = CID.parse('bafyreidj5idub6mapiupjwjsyyxhyhedxycv4vihfsicm2vt46o7morwlm')

const RICH = `type Doc struct {
  name String
  score Float
  age optional Int
  boss nullable &Doc
  role Role
  level Level
  tags [nullable String]
  flags {String:Bool}
  at Point
  contact Contact
  id Id
  pet Pet
  event Event
  blob Bytes (rename "b")
  rank Int (implicit 0)
  extra optional any
}
type Role enum {
  | Admin ("admin")
  | Guest
}
type Level enum {
  | Low ("1")
  | High ("2")
} representation int
type Point struct {
  x Int
  y nullable String
} representation tuple
type Contact union {
  | String "email"
  | Point "place"
} representation keyed
type Id union {
  | Int int
  | String string
  | Cat map
} representation kinded
type Pet union {
  | Cat "cat"
  | Dog "dog"
} representation inline {
  discriminantKey "kind"
}
type Event union {
  | Int "count"
  | Dog "bark"
} representation envelope {
  discriminantKey "tag"
  contentKey "body"
}
type Cat struct {
  lives Int
}
type Dog struct {
  good Bool
}
`

const valid = () => ({
  name: 'Ann',
  score: 1.5,
  age: 3,
  boss: LINK,
  role: 'admin',
  level: 2,
  tags: ['a', null],
  flags: { on: true },
  at: [1, 'north'],
  contact: { email: 'a@example.com' },
  id: { lives: 9 },
  pet: { kind: 'cat', lives: 9 },
  event: { tag: 'bark', body: { good: true } },
  b: Uint8Array.of(1),
  rank: 1,
  extra: [{}],
})

/** The message with which a schema refuses a document, if it does. */
function refusal(validate, doc) {
  try {
    validate(doc)
  } catch (error) {
    expect(error.code).toBe('SCHEMA_VIOLATION')
    return error.message
  }
}

const validatorOf = (text, type?) => compileSchema(resolveSchema(text, type))

describe('validation', () => {
  const validate = validatorOf(RICH)

  test('agrees with the stock validator on mutated documents', () => {
    const stock = create(fromDSL(RICH), 'Doc').toTyped
    const { pick, chance } = seeded(1)
    const others = [null, true, 1, 2, 7, 0.5, 'admin', 'Admin', 'Guest', 'dog', 'count', LINK, Uint8Array.of(2), [], {}]
    const verdicts = { true: 0, false: 0 }
    for (let i = 0; i < 4000; i++) {
      const doc = valid()
      let parent = doc
      let name = pick(Object.keys(doc))
      while (chance(0.6) && [Object, Array].includes(parent[name]?.constructor) && Object.keys(parent[name])[0]) {
        parent = parent[name]
        name = pick(Object.keys(parent))
      }
      // The stock validator ignores what else an envelope holds.
      if (chance(0.1) && !Array.isArray(parent) && parent !== doc.event) parent.other = pick(others)
      else if (chance(0.2) && Array.isArray(parent)) parent.pop()
      else if (chance(0.2) && !Array.isArray(parent)) delete parent[name]
      else parent[name] = pick([...others, ...Object.values(valid())])
      const accepted = refusal(validate, doc) === undefined
      expect(accepted, JSON.stringify(doc)).toBe(stock({ ...doc }) !== undefined)
      verdicts[String(accepted)]++
    }
    expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(400)
  })

  test.each([
    [{ age: 1.5 }, 'field "age" must be an integer, not a float'],
    [{ age: null }, 'field "age" must be an integer, not null'],
    [{ nmae: 1 }, 'field "nmae" is not in the schema; did you mean "name"?'],
    [{ constructor: 1 }, 'field "constructor" is not in the schema'],
    [{ tags: ['a', 1] }, 'field "tags.1" must be a string, not an integer'],
    [{ flags: { 'a.b': 1 } }, 'field "flags.a\\.b" must be a boolean, not an integer'],
    [{ role: 'root' }, 'field "role" must be one of "admin", "Guest", not "root"'],
    [{ at: [1] }, 'field "at" must be a list of 2, not of 1'],
    [{ contact: {} }, 'field "contact" must have exactly one of the fields "email", "place"'],
    [{ id: true }, 'field "id" must be an integer or a string or a map, not a boolean'],
    [{ id: {} }, 'field "id.lives" is missing, and the schema requires it'],
    [{ pet: { kind: 'eel' } }, 'field "pet.kind" must be one of "cat", "dog", not "eel"'],
    [{ event: { tag: 'count', body: 1, x: 1 } }, 'field "event.x" is not in the schema'],
    [{ boss: { '/': 'x' } }, 'field "boss" must be a link, not a map'],
  ])('names the field: %j', (change, message) => {
    expect(refusal(validate, { ...valid(), ...change })).toBe(message)
  })

  test('a Float takes whole numbers, and an Int takes BigInts', () => {
    expect(refusal(validate, { ...valid(), score: 3, age: 2n ** 60n })).toBeUndefined()
    expect(refusal(validate, { ...valid(), score: 2n ** 60n })).toBeUndefined()
    const kinded = validatorOf('type A {String:N}\ntype N union {\n| Float float\n| Bool bool\n} representation kinded')
    expect(refusal(kinded, { a: 1, b: 0.5, c: true })).toBeUndefined()
  })

  test('takes copies, enum keys, the prelude, comments and any indentation', () => {
    const text = `  # "A [comment\r\n type A = B # more\r\n type B {K:Any}\r\n type K enum { | x | y\n  }\n# the end`
    expect(refusal(validatorOf(text), { x: [LINK] })).toBeUndefined()
    expect(refusal(validatorOf(text), { z: 1 })).toMatch('field "z" is not in the schema')
  })

  test('follows a recursive type to the depth limit, visiting each value once', () => {
    const members = '| T "a"\n| T "b"\n| Int "end"'
    const validate = validatorOf(`type T union {\n${members}\n} representation keyed`)
    let reads = 0
    let doc: object = { end: 'wrong' }
    for (let depth = 1; depth < 200; depth++) {
      const inner = doc
      doc = Object.defineProperty({}, 'b', { enumerable: true, get: () => (reads++, inner) })
    }
    expect(refusal(validate, doc)).toMatch(/must be an integer/)
    expect(reads).toBe(199)
  })
})

describe('a schema that cannot be enforced is refused', () => {
  const union = (members, as) => `type A {String:U}\ntype U union {\n${members}\n} representation ${as}`
  test.each([
    ['', /declares no type/],
    ['# one\n\n\ntype A struct {\n\n  # two\n  a Int\n  b ?\n}', /line 8: expected/],
    ['\ntype A struct {\n a Strng\n}', /line 2: type A uses Strng, which is not declared; did you mean "String"/],
    ['type A struct {\n a constructor\n}', /uses constructor, which is not declared/],
    ['type A {String:Int}\ntype A int', /line 2: type A is declared twice/],
    ['type A [Int]', /a document is a map, and type A is not/],
    ['type A = B\ntype B = A', /cycle of copies/],
    ['type A {Int:Int}', /keys of type Int, which is not a string/],
    ['type A {String:Int} representation listpairs', /representation listpairs, which is not supported/],
    ['type A {String:Int} representation advanced X', /representation advanced, which is not supported/],
    ['type A struct {\n a Int\n} representation stringjoin { join ":" }', /representation stringjoin/],
    ['type A struct {\n a Int (rename "b")\n b Int\n}', /stores two fields as "b"/],
    ['type A struct {\n a optional Int\n} representation tuple', /no field can be optional/],
    ['type A struct {\n a Int\n} representation tuple { fieldOrder ["b"] }', /fieldOrder/],
    ['type A enum {\n| x\n} representation int', /each member needs a number/],
    [union('| U map', 'kinded'), /line 2: type U has a member for the kind map that is not of that kind/],
    [union('| U "u"', 'inline { discriminantKey "k" }'), /must be a struct/],
    [union('| String "s"', 'stringprefix'), /representation stringprefix/],
    [union('| &A "__proto__"', 'keyed'), /"__proto__" is not supported/],
    [`type A {String:${'['.repeat(30000)}Int${']'.repeat(30000)}}`, /nested deeper than the limit of 200/],
    [`type A {String:Int}${' '.repeat(65536)}`, /limit of 64 KiB/],
    [5, /must be well-formed text/],
  ])('case %#', async (text, message) => {
    expect(await failure(() => resolveSchema(text))).toMatchObject({
      name: 'UsageError',
      code: 'INVALID_SCHEMA',
      message: expect.stringMatching(message),
    })
  })

  test('with a type that it does not declare', () => {
    expect(() => resolveSchema(RICH, 'Dgo')).toThrow(/declares no type Dgo/)
    expect(resolveSchema(RICH, 'Dog')).toEqual({ text: RICH, type: 'Dog' })
  })
})

describe('a hostile schema', () => {
  test('is never run as code', () => {
    const name = "x': globalThis.ran = true; case 'y"
    const compiler = vi.spyOn(globalThis, 'Function')
    const validate = validatorOf(`type A struct {\n a Int (rename "${name}")\n}`)
    const verdicts = [refusal(validate, { [name]: 1 }), refusal(validate, { x: 1 })]
    const compiled = compiler.mock.calls.length
    compiler.mockRestore()
    expect(verdicts).toEqual([undefined, 'field "x" is not in the schema'])
    expect([compiled, globalThis.ran]).toEqual([0, undefined])
  })

  test('may chain and double its types, or be all comments', () => {
    const types = Array.from({ length: 1500 }, (_, i) => `type T${i} struct {\na T${i + 1}\nb T${i + 1}\n}\n`)
    expect(refusal(validatorOf(`${types.join('')}type T1500 int`), { a: {} })).toMatch('"a.a" is missing')
    expect(resolveSchema(`${'# @a(\n\n'.repeat(9000)}type A {String:Int}`).type).toBe('A')
  })
})

describe('in a collection', () => {
  const USER = 'type User struct {\n  name String\n  age optional Int\n}'
  async function usersWith(...docs) {
    const db = await checkedDatabase()
    const users = await db.collection('users', { primaryKey: ['name'] })
    await users.putMany(docs)
    return { db, users }
  }

  test('setting one checks the documents there, and dropping it restores the root', async () => {
    const { db, users } = await usersWith({ name: 'Ann', age: 'old' })
    await expect(users.setSchema(USER)).rejects.toThrow('document "Ann" of "users": field "age" must be an integer')
    expect(await users.getSchema()).toBeUndefined()
    await users.put({ name: 'Ann' })
    const before = db.root
    await users.setSchema(USER)
    expect(await users.getSchema()).toEqual({ text: USER, type: 'User' })
    expect(await users.dropSchema()).toBe(true)
    expect(db.root).toEqual(before)
  })

  test('it is enforced on put and ingest, with the line', async () => {
    const { users } = await usersWith()
    await users.setSchema(USER)
    await expect(users.put({ name: 'Ann', x: 1 })).rejects.toMatchObject({ code: 'SCHEMA_VIOLATION' })
    const input = Buffer.from('{"name":"Ann"}\n{"name":"Bob","age":"9"}\n')
    await expect(users.ingest(input)).rejects.toThrow('line 2: field "age" must be an integer, not a string')
    expect(await users.count()).toBe(0)
    expect(await users.ingest(input, { onInvalid: () => {} })).toMatchObject({ added: 1, skipped: 1 })
  })

  test('it travels, and is enforced on a merge from either side', async () => {
    const strict = await usersWith({ name: 'Ann' })
    await strict.users.setSchema(USER)
    const loose = await usersWith({ name: 'Bob', age: 0.5 })
    await expect(strict.db.merge(await carOf(loose.db))).rejects.toMatchObject({ code: 'SCHEMA_VIOLATION' })
    await expect(loose.db.merge(await carOf(strict.db))).rejects.toMatchObject({ code: 'SCHEMA_VIOLATION' })
    await loose.users.put({ name: 'Bob', age: 1 })
    await loose.db.merge(await carOf(strict.db))
    await expect(loose.users.put({ name: 1 })).rejects.toMatchObject({ code: 'SCHEMA_VIOLATION' })
  })
})
