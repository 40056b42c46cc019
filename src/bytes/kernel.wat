;; The byte kernel. kernel-twin.ts does the same in TypeScript, and kernel.ts lays out the memory.
;; Both functions read, and gather writes, up to 192 bytes past the range that they are given.
(module
  (memory (export "memory") 5 5)

  ;; Copies a linked list of runs of payloads to $to, and gives the address after the last.
  ;; A link is three words: the first payload's offset from $base, with the length of each in the top byte; the next link or 0;
  ;; and the distance between payloads, with their number in the top half.
  (func (export "gather") (param $link i32) (param $base i32) (param $to i32) (result i32)
    (local $word i32) (local $from i32) (local $left i32)
    (loop $links
      (local.set $word (i32.load (local.get $link)))
      (local.set $from (i32.add (local.get $base) (i32.and (local.get $word) (i32.const 0xffffff))))
      (local.set $left (i32.load16_u offset=10 (local.get $link)))
      (loop $run
        (v128.store offset=0 (local.get $to) (v128.load offset=0 (local.get $from)))
        (v128.store offset=16 (local.get $to) (v128.load offset=16 (local.get $from)))
        (v128.store offset=32 (local.get $to) (v128.load offset=32 (local.get $from)))
        (v128.store offset=48 (local.get $to) (v128.load offset=48 (local.get $from)))
        (v128.store offset=64 (local.get $to) (v128.load offset=64 (local.get $from)))
        (v128.store offset=80 (local.get $to) (v128.load offset=80 (local.get $from)))
        (v128.store offset=96 (local.get $to) (v128.load offset=96 (local.get $from)))
        (v128.store offset=112 (local.get $to) (v128.load offset=112 (local.get $from)))
        (v128.store offset=128 (local.get $to) (v128.load offset=128 (local.get $from)))
        (v128.store offset=144 (local.get $to) (v128.load offset=144 (local.get $from)))
        (v128.store offset=160 (local.get $to) (v128.load offset=160 (local.get $from)))
        (v128.store offset=176 (local.get $to) (v128.load offset=176 (local.get $from)))
        (local.set $to (i32.add (local.get $to) (i32.shr_u (local.get $word) (i32.const 24))))
        (local.set $from (i32.add (local.get $from) (i32.load16_u offset=8 (local.get $link))))
        (br_if $run (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
      (br_if $links (local.tee $link (i32.load offset=4 (local.get $link)))))
    (local.get $to))

  ;; Gives the address of the first 00 00 01 from $at on. The caller puts one after the data, to end the search.
  (func (export "scan") (param $at i32) (result i32)
    (local $hits i32)
    (loop $blocks
      ;; Two zeros in a row are rare, so 32 bytes are first tested for those alone.
      (if (i8x16.all_true
            (i8x16.min_u
              (v128.or (v128.load (local.get $at)) (v128.load offset=1 (local.get $at)))
              (v128.or (v128.load offset=16 (local.get $at)) (v128.load offset=17 (local.get $at)))))
        (then
          (local.set $at (i32.add (local.get $at) (i32.const 32)))
          (br $blocks)))
      (local.set $hits
        (i8x16.bitmask
          (i8x16.eq
            (i8x16.splat (i32.const 0))
            (v128.or
              (v128.or (v128.load (local.get $at)) (v128.load offset=1 (local.get $at)))
              (v128.xor (v128.load offset=2 (local.get $at)) (i8x16.splat (i32.const 1)))))))
      (if (i32.eqz (local.get $hits))
        (then
          (local.set $at (i32.add (local.get $at) (i32.const 16)))
          (br $blocks))))
    (i32.add (local.get $at) (i32.ctz (local.get $hits)))))
