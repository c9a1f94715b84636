/** Histories that once broke the model, each cut down from the script of its seed. */
import { expect, test } from 'vitest'
import { failureOf } from './simulate.js'

/** Steps are written as words, and a word is JSON if it can be. */
function found(name, setting, text) {
  const wordsOf = (step) =>
    step
      .trim()
      .split(' ')
      .map((word) => (/^[\d{]/.test(word) ? JSON.parse(word) : word))
  test(name, async () => expect(await failureOf({ ...setting, steps: text.split(';').map(wordsOf) })).toBeUndefined())
}

found(
  'a file without history brings no replaced value back',
  { seed: 112, copies: 6, rules: 'all', history: 'lossy', clock: 'stopped' },
  `edit 2 0 {"a":6}; edit 3 2 {"stock":-1}; edit 5 0 {"at":9}; send 2 3 full; send 5 0 full; read 0 newest converge;
  read 3 newest converge; edit 0 0 {"a":3}; edit 2 0 {"a":null}; send 0 1 full; send 3 4 no-history;
  read 1 newest converge; read 4 newest converge; send 1 2 full; send 4 5 full; read 2 newest converge;
  read 5 newest converge; send 5 0 full; read 0 newest converge`,
)

found(
  'a choice over a deletion keeps no replaced value',
  { seed: 492, copies: 5, rules: 'fields', history: 'lossy', clock: 'stopped' },
  `delete 2 0; edit 0 0 {"box.q":3}; send 2 0 full; read 0 newest converge; edit 3 0 {"box.q":4,"at":6}; send 3 0 full;
  read 0 newest ours; edit 3 0 {"at":5}; send 3 4 full; read 4 newest converge; send 2 4 full; read 4 newest ours;
  send 3 2 full; send 2 3 full; read 3 newest ours; read 2 newest ours; send 4 2 full; read 2 newest ours`,
)

found(
  'a conflict that was settled in a ring is not reported again',
  { seed: 1852, copies: 6, rules: 'fields', history: 'whole', clock: 'running' },
  `edit 3 0 {"at":237}; edit 4 1 {"b":709}; commit 4; send 3 4 full; read 4 oldest converge; send 4 5 full;
  read 5 newest converge; pull 0 4 converge; send 5 1 full; read 1 newest converge; edit 2 1 {"b":145};
  pull 2 1 theirs; edit 3 1 {"b":137}; pull 4 2 converge; edit 0 1 {"b":555}; edit 4 1 {"m.low":782}; send 0 4 full;
  read 4 newest converge`,
)

found(
  'pruned commits bring no replaced value back in silence',
  { seed: 2064, copies: 6, rules: 'all', history: 'lossy', clock: 'erratic' },
  `edit 1 1 {"m.x":0,"at":0}; send 1 0 full; read 0 newest converge; edit 5 1 {"m.low":8}; pull 0 5 converge;
  delete 1 1; send 0 1 full; read 1 newest converge; send 0 4 full; read 4 newest converge; send 1 0 no-history;
  read 0 newest converge; edit 4 1 {"m.x":4}`,
)

found(
  'a choice of one field is no edit of the others',
  { seed: 2833, copies: 5, rules: 'none', history: 'pruned-ring', clock: 'erratic' },
  `edit 0 2 {"box.q":0}; edit 3 1 {"box.p":2}; send 0 1 full; send 3 4 full; read 1 newest converge;
  edit 3 2 {"box.q":1,"b":2}; edit 4 2 {"b":0}; send 1 2 full; read 2 newest converge; read 4 newest converge;
  delete 0 2; edit 1 2 {"box":null}; send 1 2 full; send 2 3 full; send 4 0 full; read 0 newest converge;
  read 2 newest converge; read 3 newest function; send 0 1 full; send 2 3 full; send 3 4 full; read 1 newest converge;
  read 3 newest converge; read 4 newest converge; edit 0 2 {"box":null}; send 0 1 full; send 1 2 full; send 4 0 full;
  read 0 newest ours; read 1 newest converge; read 2 newest converge; edit 2 2 {"box.p":2}; send 1 2 full;
  send 2 3 full; read 2 newest function; read 3 newest function`,
)

found(
  'repeated choices in a ring raise no settled conflict again',
  { seed: 3152, copies: 6, rules: 'fields', history: 'pruned-ring', clock: 'erratic' },
  `edit 3 0 {"m.low":2}; edit 2 0 {"m.x":null,"box.p":0}; edit 5 0 {"m.x":2}; edit 1 0 {"m.x":2}; send 1 2 full;
  send 2 3 full; send 3 4 full; send 5 0 full; read 0 newest converge; read 4 newest converge; edit 0 0 {"m.x":0};
  edit 1 0 {"m.x":1}; edit 3 0 {"box.p":2}; send 1 2 full; send 4 5 full; read 2 newest converge;
  read 5 newest converge; edit 5 0 {"m.low":1}; send 2 3 full; send 5 0 full; read 0 newest converge;
  read 3 newest converge`,
)

found(
  'a value that was changed back stays unchanged through later edits',
  { seed: 3242, copies: 3, rules: 'none', history: 'pruned-ring', clock: 'stopped' },
  `edit 2 1 {"a":null}; send 2 0 full; edit 1 1 {"a":0}; edit 2 1 {"a":1}; send 1 2 full; read 2 newest converge;
  edit 2 1 {"b":1}; send 2 0 full; read 0 newest converge; send 0 1 full; read 1 newest converge; edit 2 1 {"b":0};
  edit 1 1 {"m.x":2}`,
)

found(
  'a document that is made anew without a map has deleted that map',
  { seed: 407, copies: 6, rules: 'fields', history: 'whole', clock: 'erratic' },
  `edit 0 0 {"box":null}; edit 0 0 {"box.q":154}; pull 1 0 converge; delete 1 0; send 1 2 full; read 2 oldest converge;
  edit 2 0 {"box":null}; edit 5 0 {"box.q":833}`,
)

found(
  'a document that is made anew and deleted again still brings its edits',
  { seed: 843, copies: 6, rules: 'fields', history: 'whole', clock: 'stopped' },
  `edit 0 0 {"at":38}; delete 2 1; edit 5 1 {"at":649}; pull 1 2 converge; send 5 4 full; read 4 newest converge;
  send 1 0 full; read 0 newest converge; edit 1 1 {"title":522}; commit 1; pull 4 0 converge; delete 1 1`,
)

found(
  'a document that beat a deletion is kin to one made anew after it',
  { seed: 973, copies: 6, rules: 'none', history: 'whole', startApart: true, clock: 'erratic' },
  `send 0 1 full; read 1 newest converge; delete 1 2; send 1 2 full; edit 0 2 {"b":104}; send 0 1 full;
  read 1 newest converge; read 2 newest converge; send 1 2 full; send 2 3 full; read 2 newest converge;
  read 3 newest converge; edit 2 2 {"a":198}; edit 3 2 {"m.x":134}`,
)

found(
  'two copies that each undo their own edit end without either',
  { seed: 1239, copies: 5, rules: 'none', history: 'lossy', clock: 'stopped' },
  `edit 3 0 {"a":0}; edit 0 0 {"a":0}; send 3 2 full; read 2 newest converge; send 2 4 full; read 4 newest converge;
  send 0 1 full; read 1 newest converge; pull 3 0 converge; edit 4 0 {"a":1}; edit 1 0 {"a":1}; pull 4 3 converge`,
)

found(
  'documents that beat one deletion apart are kin',
  { seed: 1443, copies: 5, rules: 'none', history: 'lossy', clock: 'running' },
  `delete 0 0; edit 1 0 {"box.p":700}; edit 4 0 {"b":131}; send 0 1 full; send 4 0 full; read 0 newest converge;
  read 1 newest converge; edit 0 0 {"m.x":607}; edit 1 0 {"box":null}`,
)

found(
  'a conflict with a deletion is over the whole document',
  { seed: 2884, copies: 5, rules: 'none', history: 'whole', startApart: true, clock: 'running' },
  `edit 1 0 {"box":null}; edit 2 0 {"b":462}; send 0 2 full; read 2 newest theirs; send 4 0 full;
  read 0 newest converge; pull 1 0 ours; edit 2 0 {"box.p":475}; send 1 2 full; read 2 newest ours;
  edit 0 0 {"box.p":356,"b":692}; pull 1 0 converge; delete 2 0; send 2 0 full; read 0 oldest ours;
  edit 1 0 {"box.p":215}`,
)

found(
  'two documents that were made anew agree on what they lack',
  { seed: 3547, copies: 6, rules: 'all', history: 'lossy', clock: 'erratic' },
  `edit 2 0 {"box.q":5}; delete 4 0; pull 0 4 converge; delete 1 0; pull 2 0 converge; edit 0 0 {}; send 2 1 full;
  read 1 newest function; send 1 3 full; read 3 newest converge; send 0 4 full; read 4 newest converge; send 4 3 full;
  read 3 oldest converge; edit 1 0 {}; edit 3 0 {"box.p":0}`,
)

found(
  'an edit that was changed back still replaces a hidden rival',
  { seed: 4423, copies: 6, rules: 'all', history: 'pruned-ring', clock: 'stopped' },
  `edit 2 0 {"a":125}; edit 3 0 {"a":229}; send 2 3 full; send 3 4 full; read 3 newest converge;
  read 4 newest converge; undo 2 0 3; undo 3 0 1; send 2 3 full; send 3 4 full; read 3 newest converge;
  read 4 newest converge; undo 4 0 1; send 3 4 full; send 4 5 full; read 4 newest converge; read 5 newest converge;
  edit 5 0 {"a":null}; send 4 5 full; read 5 newest converge; edit 4 0 {"a":136}; commit 4; undo 4 0 1`,
)

found(
  'copies may differ only where a value was changed back',
  { seed: 4515, copies: 3, rules: 'none', history: 'pruned-ring', clock: 'stopped' },
  `edit 1 0 {"m.x":0}; send 1 2 full; read 2 newest converge; edit 2 0 {"box":null}; edit 0 0 {"box":null};
  send 0 1 full; send 2 0 full; read 0 newest converge; read 1 newest converge; undo 0 0 1; undo 1 0 3; send 0 1 full;
  send 1 2 full; read 1 newest converge; read 2 newest converge; send 2 0 full; read 0 newest converge`,
)

found(
  'an edit that lost with its whole document stays lost',
  { seed: 4523, copies: 4, rules: 'none', history: 'whole', startApart: true, clock: 'erratic' },
  `edit 1 1 {}; send 0 1 full; send 1 2 full; read 1 newest converge; read 2 newest converge; edit 2 1 {"b":1};
  send 1 2 full; read 2 newest converge; edit 0 1 {"b":1}; send 0 1 full; send 2 3 full; read 1 newest converge;
  read 3 newest converge; edit 1 1 {"a":0}; edit 3 1 {"a":2}`,
)

found(
  'a ring that has pruned an old rival warns, and goes on',
  { seed: 1311, copies: 4, rules: 'none', history: 'pruned-ring', clock: 'stopped' },
  `edit 0 2 {"a":null}; edit 1 1 {"box":null}; send 0 1 full; send 1 2 full; read 1 newest converge; delete 0 0;
  edit 2 0 {"box":null}; edit 3 1 {"box":null}; send 0 1 full; send 2 3 full; send 3 0 full; read 0 newest converge;
  read 1 newest converge; read 2 newest converge; read 3 newest converge; delete 0 1; edit 1 1 {"box.q":9};
  delete 2 0; send 0 1 full; send 1 2 full; send 2 3 full; send 3 0 full; read 0 newest converge;
  read 1 newest converge; read 2 newest converge; edit 1 2 {"b":0}; edit 3 2 {"box.p":4}; send 1 2 full;
  send 3 0 full; edit 1 1 {"m.x":6}; commit 1; edit 3 0 {"box.p":1}; send 3 0 full; read 0 newest converge;
  read 3 newest converge; edit 1 2 {"box.q":7}; edit 2 0 {}; edit 3 2 {"m.x":5}; send 0 1 full; send 1 2 full;
  send 2 3 full; read 1 newest converge; read 2 newest converge; read 3 newest converge; delete 0 0;
  edit 2 2 {"box.p":7}; send 2 3 full; send 3 0 full; read 0 newest converge; read 3 newest converge;
  edit 1 0 {"box":null}; send 0 1 full; send 3 0 full; read 0 newest converge; read 1 newest converge; send 0 1 full;
  read 1 newest converge; prune 1 36; edit 0 0 {"a":3}; send 0 1 since-commit; read 1 newest converge`,
)

found(
  'bases whose rivals are pruned do not stop a ring',
  { seed: 5863, copies: 5, rules: 'fields', history: 'pruned-ring', clock: 'stopped' },
  `edit 3 1 {"box.q":3}; commit 3; delete 3 0; delete 4 1; send 3 4 full; send 4 0 full; read 4 newest converge;
  edit 0 0 {"at":2}; edit 1 0 {"at":2}; edit 2 2 {"stock":-1}; edit 3 0 {"stock":1}; delete 4 2; send 0 1 full;
  send 1 2 full; send 2 3 full; send 3 4 full; read 0 newest converge; read 1 newest converge; read 2 newest converge;
  read 3 newest converge; read 4 newest converge; edit 1 1 {"stock":-1}; edit 2 2 {"stock":4}; undo 3 0 2;
  edit 4 1 {"at":9}; send 0 1 full; send 1 2 full; send 2 3 full; send 3 4 full; send 4 0 full;
  read 0 newest converge; read 1 newest converge; read 2 newest converge; read 3 newest converge; edit 0 2 {};
  edit 1 2 {"a":8}; delete 2 0; send 0 1 full; read 4 newest converge; edit 0 2 {"stock":-1}; undo 4 2 3;
  send 0 1 full; read 1 newest converge; send 1 2 full; send 2 3 full; read 2 newest converge; read 3 newest converge;
  undo 2 2 2; edit 3 2 {"stock":1}; edit 1 2 {"stock":1}; commit 3; undo 3 2 1; send 1 2 full; send 2 3 full;
  send 3 4 full; read 2 newest converge; read 3 newest converge; read 4 newest converge; delete 2 2; delete 3 2;
  send 2 3 full; send 3 4 full; send 4 0 full; read 0 newest converge; read 3 newest converge; read 4 newest converge;
  delete 0 2; undo 1 2 3; send 0 1 full; send 3 4 full; send 4 0 full; read 0 newest converge; read 1 newest converge;
  read 4 newest converge; send 0 1 full; send 4 0 full; read 0 newest converge; read 1 newest converge; prune 0 45;
  prune 1 45`,
)

found(
  'a deleted document that grew from two made apart joins them',
  { seed: 6939, copies: 6, rules: 'none', history: 'whole', startApart: true, clock: 'stopped' },
  `edit 1 0 {}; send 0 1 full; send 1 2 full; read 1 newest converge; read 2 newest converge; edit 1 0 {"b":5};
  commit 1; edit 2 0 {"box":null}; edit 0 0 {"box":null}; delete 1 0`,
)

found(
  'a field that only a deleted map lacks is no conflict',
  { seed: 8079, copies: 3, rules: 'none', history: 'whole', clock: 'erratic' },
  `edit 2 0 {"box":null}; edit 0 0 {"box.q":0}; send 2 1 full; read 1 newest converge; edit 2 0 {"box.q":2};
  pull 2 0 function; edit 0 0 {"box.q":null}; send 1 0 full; read 0 newest converge; pull 1 0 converge;
  pull 1 2 converge; edit 0 0 {"box.q":1}; commit 0; edit 0 0 {"box":null}; edit 1 0 {"m.x":0}; pull 0 1 function`,
)

found(
  'a field that two copies removed is masked',
  { seed: 8541, copies: 6, rules: 'none', history: 'pruned-ring', clock: 'stopped' },
  `edit 0 0 {"box.p":0}; send 0 1 full; read 1 newest converge; edit 0 1 {"box.p":null}; edit 2 1 {"box.p":null};
  edit 1 0 {"box.p":1}; send 1 2 full; send 2 3 full; read 2 newest converge; read 3 newest converge;
  edit 3 1 {"box.p":2}`,
)

found(
  'a choice between documents made apart keeps one as it is',
  { seed: 10973, copies: 6, rules: 'none', history: 'whole', startApart: true, clock: 'running' },
  `send 0 4 full; read 4 newest converge; edit 3 0 {"m.x":972,"b":477}; edit 4 0 {"b":477}; send 3 4 full;
  read 4 newest converge; edit 0 0 {"m.x":292}; send 4 0 full; read 0 newest ours`,
)

found(
  'a document that was made apart and deleted takes its fields along',
  { seed: 11484, copies: 5, rules: 'fields', history: 'pruned-ring', clock: 'erratic' },
  `edit 2 0 {"at":2}; edit 3 0 {"at":2}; send 2 3 full; send 3 4 full; read 3 newest converge; read 4 newest converge;
  delete 4 0; delete 2 0; send 2 3 full; send 3 4 full; send 4 0 full; read 0 newest converge; read 3 newest function;
  read 4 newest function; send 0 1 full; send 3 4 full; send 4 0 full; read 0 newest converge; read 1 newest converge;
  edit 2 0 {"box":null}; send 0 1 full; send 1 2 full; read 1 newest converge; read 2 newest ours; edit 1 0 {};
  send 1 2 full; send 2 3 full; read 2 newest theirs; read 3 newest converge; read 4 newest converge; delete 2 0;
  edit 3 0 {"at":3}; send 3 4 full; send 4 0 full; read 0 newest converge; read 4 newest ours; edit 0 0 {};
  edit 1 0 {"title":9}`,
)

found(
  'a document that was deleted and put back stays unchanged',
  { seed: 13565, copies: 4, rules: 'none', history: 'whole', clock: 'erratic' },
  `delete 0 1; edit 1 1 {"box":null}; send 0 3 full; edit 0 1 {}; pull 0 1 converge; edit 0 1 {"b":196}; send 0 2 full;
  read 2 newest converge; edit 0 1 {"b":231}; edit 2 1 {"b":992}`,
)

found(
  'a guess that equals its base still brings the edits that a deletion had seen',
  { seed: 13804, copies: 6, rules: 'none', history: 'lossy', clock: 'erratic' },
  `edit 0 0 {"a":0}; edit 3 0 {"box.p":4}; delete 5 0; send 0 1 full; send 3 4 full; read 1 newest converge;
  read 4 newest converge; send 4 5 full; read 5 newest converge; send 5 0 full; read 0 newest converge; delete 1 0;
  delete 5 0; send 0 1 no-history; send 5 0 full; read 0 newest converge; read 1 newest converge`,
)

found(
  'an element that every side shows may have been removed by each',
  { seed: 14776, copies: 6, rules: 'fields', history: 'pruned-ring', clock: 'stopped' },
  `edit 2 0 {"tags":0}; send 2 3 full; edit 3 0 {"tags":2}; send 3 4 full; read 3 newest converge;
  read 4 newest converge; edit 4 0 {"tags":2}; edit 0 0 {"tags":2}; send 0 1 full; send 3 4 full;
  read 1 newest converge; send 1 2 full; read 2 newest converge; send 2 3 full; read 3 newest converge;
  read 4 newest converge; edit 4 0 {"tags":2}; edit 3 0 {"tags":2}; send 3 4 full; send 4 5 full;
  read 4 newest converge; read 5 newest converge; edit 4 0 {"tags":0}; edit 5 0 {"tags":2}; send 5 0 full;
  read 0 newest converge; edit 0 0 {"tags":3}`,
)

found(
  'a side that lacks a document shows none of its fields',
  { seed: 15728, copies: 6, rules: 'none', history: 'pruned-ring', clock: 'running' },
  `edit 2 1 {"m.x":null}; send 2 3 full; read 3 newest converge; delete 2 1; edit 4 1 {"m.x":2}; send 2 3 full;
  send 3 4 full; send 4 5 full; read 3 newest converge; read 4 newest function; read 5 newest converge; send 3 4 full;
  send 5 0 full; read 0 newest converge; read 4 newest converge; send 0 1 full; read 1 newest converge; send 1 2 full;
  read 2 newest function; edit 2 1 {}; send 2 3 full; read 3 newest converge; send 3 4 full; read 4 newest function`,
)

found(
  'whether an edit was undone depends on its rivals alone',
  { seed: 16673, copies: 5, rules: 'none', history: 'lossy', clock: 'erratic' },
  `edit 2 1 {"a":0,"box.p":2}; edit 1 1 {"b":1}; send 2 3 full; read 3 newest converge; edit 4 3 {"b":2};
  send 3 4 full; read 4 newest converge; send 2 0 full; read 0 newest converge; edit 3 2 {"b":2}; pull 3 1 converge;
  undo 4 1 2; undo 2 1 2; send 2 4 full; read 4 newest converge; undo 0 1 2; pull 0 2 converge; pull 3 4 converge;
  edit 0 1 {"b":0}; undo 0 1 2; send 4 0 full; read 0 newest converge; send 3 2 no-history; read 2 newest converge;
  send 0 3 full; read 3 newest converge`,
)

found(
  'a rehearsal meets the same conflicts as the merge',
  { seed: 17758, copies: 6, rules: 'fields', history: 'whole', clock: 'running' },
  `edit 3 0 {"b":1,"at":2}; pull 0 3 converge; send 0 5 full; read 5 newest converge; undo 0 0 3;
  edit 5 0 {"b":0,"at":1}; undo 3 0 1; edit 3 0 {"b":2}; send 0 3 full; read 3 newest converge; send 3 0 full;
  read 0 newest converge; pull 4 0 converge; send 0 5 full; read 5 newest converge; edit 0 0 {"b":1}; undo 4 0 3;
  send 0 4 full; read 4 newest theirs; undo 5 0 3; send 5 0 full; read 0 newest theirs; edit 1 0 {"at":0}; commit 1;
  pull 0 4 converge; undo 5 0 3; pull 5 0 fail`,
)

found(
  'a copy that has merged before still meets what the other side masks',
  { seed: 699, copies: 5, rules: 'none', history: 'pruned-ring', clock: 'running' },
  `edit 2 0 {"box.q":1}; delete 3 0; send 2 3 full; send 3 4 full; read 3 newest converge; read 4 newest converge;
  undo 4 0 3; undo 2 0 3; send 3 4 full; read 4 newest converge`,
)

found(
  'a rehearsal needs the same commits as the merge',
  { seed: 12087, copies: 6, rules: 'fields', history: 'lossy', clock: 'erratic' },
  `edit 2 0 {"box":null}; commit 2; edit 4 0 {"at":340}; edit 5 0 {"title":983}; edit 0 0 {"m.x":569};
  pull 1 5 converge; edit 3 0 {"m.x":367}; pull 3 4 converge; edit 3 0 {"at":415}; send 3 4 no-history;
  read 4 newest converge; edit 5 0 {"box.p":706}; edit 0 0 {"box.p":952}; edit 1 0 {"stock":-1}; pull 1 0 converge;
  edit 2 0 {"stock":-1}; send 5 2 full; read 2 newest converge; edit 5 0 {"stock":-1}; pull 3 2 converge;
  edit 4 0 {"box":null}; pull 4 1 ours; send 5 1 full; read 1 newest ours; edit 3 0 {"stock":1}; edit 4 0 {"at":909};
  pull 4 3 converge; edit 1 0 {"at":696}; send 4 1 full; read 1 newest ours`,
)

found(
  'a guess counts as an edit, even where both sides had its value',
  { seed: 7356, copies: 5, rules: 'none', history: 'lossy', clock: 'stopped' },
  `edit 0 1 {"b":0}; edit 1 1 {"b":0}; send 1 3 full; read 3 newest converge; send 0 2 full; read 2 newest converge;
  delete 0 2; send 3 0 full; read 0 newest converge; send 1 4 full; read 4 newest converge; delete 2 1; delete 0 1;
  send 0 3 full; send 4 2 full; read 2 newest converge; edit 0 1 {"b":0}; send 0 2 no-history; send 2 0 full;
  read 0 newest converge; read 2 newest converge`,
)

found(
  'maps are kin in whatever order they are met',
  { seed: 17603, copies: 5, rules: 'none', history: 'whole', clock: 'erratic' },
  `delete 2 0; delete 2 1; pull 0 2 converge; send 0 3 full; read 3 newest converge; edit 4 1 {"a":732}; send 0 4 full;
  read 4 newest converge; send 4 0 full; read 0 newest converge; undo 2 0 3; send 2 0 full; read 0 newest converge;
  pull 3 0 converge; delete 0 0; pull 1 0 converge; edit 2 1 {"a":487}; pull 2 0 converge; pull 0 2 converge;
  undo 3 0 1; pull 0 3 converge; pull 3 0 converge; undo 4 1 3; send 4 0 full; edit 0 0 {"a":667}; commit 0;
  edit 1 0 {"a":null}; send 1 0 full; read 0 newest converge; delete 2 1; send 2 0 full; edit 3 0 {"a":null};
  send 0 3 full; read 3 newest theirs; send 0 4 full; read 4 newest converge; undo 1 1 3; undo 4 0 3`,
)
