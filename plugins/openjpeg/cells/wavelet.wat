;; The inner loops of the wavelet and colour transforms, in WebAssembly with SIMD. wavelet.ts loads and calls them.
;;
;; They work on planes of 32-bit floats, four at a time. The rows of every plane are $stride bytes apart, and have spare
;; room at both ends, so a function may read and write a few samples beyond the $width that it is given.
(module
  (import "casaba" "memory" (memory 1))
  (import "casaba" "stride" (global $stride i32))

  ;; One lifting step along the rows. Every second sample, from the one at $first (0 or 1), changes by $sign times $weight
  ;; times the sum of its two neighbours. If $rounds is set, that product is first rounded as the reversible wavelet does.
  (func (export "liftAcross")
    (param $row i32) (param $width i32) (param $height i32) (param $first i32) (param $weight f32) (param $sign f32) (param $rounds i32)
    (local $at i32) (local $end i32) (local $before v128) (local $here v128) (local $after v128) (local $change v128)
    (local $weights v128) (local $signs v128) (local $mask v128)
    (local.set $weights (f32x4.splat (local.get $weight)))
    (local.set $signs (f32x4.splat (local.get $sign)))
    (local.set $mask (i32x4.eq (v128.const i32x4 0 1 0 1) (i32x4.splat (local.get $first))))
    (loop $rows
      (local.set $at (local.get $row))
      (local.set $end (i32.add (local.get $row) (i32.shl (local.get $width) (i32.const 2))))
      ;; The row is mirrored at both ends.
      (local.set $before (v128.load32_splat offset=4 (local.get $row)))
      (f32.store (local.get $end) (f32.load (i32.sub (local.get $end) (i32.const 8))))
      (local.set $here (v128.load (local.get $at)))
      (loop $columns
        (local.set $after (v128.load offset=16 (local.get $at)))
        (local.set $change (f32x4.mul (local.get $weights) (f32x4.add
          (i8x16.shuffle 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 (local.get $before) (local.get $here))
          (i8x16.shuffle 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 (local.get $here) (local.get $after)))))
        (if (local.get $rounds)
          (then (local.set $change (f32x4.floor (f32x4.add (local.get $change) (f32x4.splat (f32.const 0.5)))))))
        (v128.store (local.get $at)
          (f32x4.add (local.get $here) (v128.and (local.get $mask) (f32x4.mul (local.get $signs) (local.get $change)))))
        (local.set $before (local.get $here))
        (local.set $here (local.get $after))
        (br_if $columns (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
      (local.set $row (i32.add (local.get $row) (global.get $stride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; One lifting step down the columns. It works as liftAcross does, and $first is the first row that changes.
  (func (export "liftDown")
    (param $top i32) (param $width i32) (param $height i32) (param $first i32) (param $weight f32) (param $sign f32) (param $rounds i32)
    (local $y i32) (local $at i32) (local $end i32) (local $above i32) (local $below i32)
    (local $change v128) (local $weights v128) (local $signs v128)
    (local.set $weights (f32x4.splat (local.get $weight)))
    (local.set $signs (f32x4.splat (local.get $sign)))
    (local.set $y (local.get $first))
    (loop $rows
      (local.set $at (i32.add (local.get $top) (i32.mul (local.get $y) (global.get $stride))))
      (local.set $end (i32.add (local.get $at) (i32.shl (local.get $width) (i32.const 2))))
      ;; The first and the last row have only one neighbour, which counts twice.
      (local.set $above (select (i32.sub (i32.const 0) (global.get $stride)) (global.get $stride) (local.get $y)))
      (local.set $below (select (global.get $stride) (local.get $above)
        (i32.lt_u (i32.add (local.get $y) (i32.const 1)) (local.get $height))))
      (loop $columns
        (local.set $change (f32x4.mul (local.get $weights) (f32x4.add
          (v128.load (i32.add (local.get $at) (local.get $above)))
          (v128.load (i32.add (local.get $at) (local.get $below))))))
        (if (local.get $rounds)
          (then (local.set $change (f32x4.floor (f32x4.add (local.get $change) (f32x4.splat (f32.const 0.5)))))))
        (v128.store (local.get $at) (f32x4.add (v128.load (local.get $at)) (f32x4.mul (local.get $signs) (local.get $change))))
        (br_if $columns (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
      (br_if $rows (i32.lt_u (local.tee $y (i32.add (local.get $y) (i32.const 2))) (local.get $height)))))

  ;; Fills a plane from 32-bit integers that have no room between their rows, taking $zero off each.
  (func (export "fromIntegers") (param $from i32) (param $row i32) (param $width i32) (param $height i32) (param $zero i32)
    (local $x i32) (local $length i32) (local $zeros v128)
    (local.set $length (i32.shl (local.get $width) (i32.const 2)))
    (local.set $zeros (i32x4.splat (local.get $zero)))
    (loop $rows
      (local.set $x (i32.const 0))
      (loop $columns
        (v128.store (i32.add (local.get $row) (local.get $x))
          (f32x4.convert_i32x4_s (i32x4.sub (v128.load (i32.add (local.get $from) (local.get $x))) (local.get $zeros))))
        (br_if $columns (i32.lt_u (local.tee $x (i32.add (local.get $x) (i32.const 16))) (local.get $length))))
      (local.set $from (i32.add (local.get $from) (local.get $length)))
      (local.set $row (i32.add (local.get $row) (global.get $stride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Writes a plane of whole numbers as 16-bit integers with no room between their rows. Adding 1.5 times 2^23 to a
  ;; float leaves its whole part in the low bits, which is much quicker than a conversion.
  (func (export "toShorts") (param $row i32) (param $to i32) (param $width i32) (param $height i32)
    (local $x i32) (local $length i32) (local $values v128) (local $bias v128)
    (local.set $length (i32.shl (local.get $width) (i32.const 1)))
    (local.set $bias (f32x4.splat (f32.const 12582912)))
    (loop $rows
      (local.set $x (i32.const 0))
      (loop $columns
        (local.set $values (f32x4.add (local.get $bias) (v128.load (i32.add (local.get $row) (i32.shl (local.get $x) (i32.const 1))))))
        (v128.store (i32.add (local.get $to) (local.get $x))
          (i8x16.shuffle 0 1 4 5 8 9 12 13 0 1 4 5 8 9 12 13 (local.get $values) (local.get $values)))
        (br_if $columns (i32.lt_u (local.tee $x (i32.add (local.get $x) (i32.const 8))) (local.get $length))))
      (local.set $to (i32.add (local.get $to) (local.get $length)))
      (local.set $row (i32.add (local.get $row) (global.get $stride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Adds 16-bit coefficients to a plane, and changes nothing beyond $width. Those of the first row and every second one
  ;; after it are multiplied by $a and $b in turn, and those of the other rows by $c and $d.
  (func (export "addShorts")
    (param $from i32) (param $fromStride i32) (param $row i32) (param $width i32) (param $height i32)
    (param $a f32) (param $b f32) (param $c f32) (param $d f32)
    (local $x i32) (local $at i32) (local $scales v128) (local $otherScales v128) (local $left v128)
    (local.set $scales (i8x16.shuffle 0 1 2 3 16 17 18 19 0 1 2 3 16 17 18 19 (f32x4.splat (local.get $a)) (f32x4.splat (local.get $b))))
    (local.set $otherScales (i8x16.shuffle 0 1 2 3 16 17 18 19 0 1 2 3 16 17 18 19 (f32x4.splat (local.get $c)) (f32x4.splat (local.get $d))))
    (loop $rows
      (local.set $x (i32.const 0))
      (loop $columns
        (local.set $at (i32.add (local.get $row) (i32.shl (local.get $x) (i32.const 2))))
        (local.set $left (i32x4.splat (i32.sub (local.get $width) (local.get $x))))
        (v128.store (local.get $at) (f32x4.add (v128.load (local.get $at)) (v128.and
          (i32x4.gt_s (local.get $left) (v128.const i32x4 0 1 2 3))
          (f32x4.mul (local.get $scales) (f32x4.convert_i32x4_s
            (v128.load16x4_s (i32.add (local.get $from) (i32.shl (local.get $x) (i32.const 1)))))))))
        (br_if $columns (i32.lt_u (local.tee $x (i32.add (local.get $x) (i32.const 4))) (local.get $width))))
      (local.set $left (local.get $scales))
      (local.set $scales (local.get $otherScales))
      (local.set $otherScales (local.get $left))
      (local.set $from (i32.add (local.get $from) (local.get $fromStride)))
      (local.set $row (i32.add (local.get $row) (global.get $stride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Copies a plane, times $gain, to every second column of every second row of another, and zeroes the columns between.
  (func (export "spread") (param $from i32) (param $row i32) (param $width i32) (param $height i32) (param $gain f32)
    (local $x i32) (local $length i32) (local $gains v128)
    (local.set $length (i32.shl (local.get $width) (i32.const 2)))
    (local.set $gains (f32x4.splat (local.get $gain)))
    (loop $rows
      (local.set $x (i32.const 0))
      (loop $columns
        (v128.store (i32.add (local.get $row) (i32.shl (local.get $x) (i32.const 1)))
          (f32x4.mul (local.get $gains) (v128.load32x2_u (i32.add (local.get $from) (local.get $x)))))
        (br_if $columns (i32.lt_u (local.tee $x (i32.add (local.get $x) (i32.const 8))) (local.get $length))))
      (local.set $from (i32.add (local.get $from) (global.get $stride)))
      (local.set $row (i32.add (local.get $row) (i32.shl (global.get $stride) (i32.const 1))))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Turns planes of luma and of the blue and red differences into red, green and blue (ISO/IEC 15444-1, annex G).
  (func (export "undoColorTransform")
    (param $first i32) (param $second i32) (param $third i32) (param $width i32) (param $height i32) (param $reversible i32)
    (local $row i32) (local $at i32) (local $end i32) (local $luma v128) (local $blue v128) (local $red v128) (local $green v128)
    (loop $rows
      (local.set $at (local.get $row))
      (local.set $end (i32.add (local.get $row) (i32.shl (local.get $width) (i32.const 2))))
      (loop $columns
        (local.set $luma (v128.load (i32.add (local.get $first) (local.get $at))))
        (local.set $blue (v128.load (i32.add (local.get $second) (local.get $at))))
        (local.set $red (v128.load (i32.add (local.get $third) (local.get $at))))
        (if (local.get $reversible)
          (then
            (local.set $green (f32x4.sub (local.get $luma)
              (f32x4.floor (f32x4.mul (f32x4.add (local.get $blue) (local.get $red)) (f32x4.splat (f32.const 0.25))))))
            (local.set $red (f32x4.add (local.get $red) (local.get $green)))
            (local.set $blue (f32x4.add (local.get $blue) (local.get $green))))
          (else
            (local.set $green (f32x4.sub (local.get $luma) (f32x4.add
              (f32x4.mul (local.get $blue) (f32x4.splat (f32.const 0.344136)))
              (f32x4.mul (local.get $red) (f32x4.splat (f32.const 0.714136))))))
            (local.set $red (f32x4.add (local.get $luma) (f32x4.mul (local.get $red) (f32x4.splat (f32.const 1.402)))))
            (local.set $blue (f32x4.add (local.get $luma) (f32x4.mul (local.get $blue) (f32x4.splat (f32.const 1.772)))))))
        (v128.store (i32.add (local.get $first) (local.get $at)) (local.get $red))
        (v128.store (i32.add (local.get $second) (local.get $at)) (local.get $green))
        (v128.store (i32.add (local.get $third) (local.get $at)) (local.get $blue))
        (br_if $columns (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
      (local.set $row (i32.add (local.get $row) (global.get $stride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Turns a plane, in place, into 32-bit integers from 0 to $top, by adding $middle and rounding. Adding 2^23 to a
  ;; float leaves it rounded in the low bits.
  (func (export "toSamples") (param $row i32) (param $width i32) (param $height i32) (param $middle f32) (param $top f32)
    (local $at i32) (local $end i32) (local $middles v128) (local $tops v128) (local $bias v128)
    (local.set $middles (f32x4.splat (local.get $middle)))
    (local.set $tops (f32x4.splat (local.get $top)))
    (local.set $bias (f32x4.splat (f32.const 8388608)))
    (loop $rows
      (local.set $at (local.get $row))
      (local.set $end (i32.add (local.get $row) (i32.shl (local.get $width) (i32.const 2))))
      (loop $columns
        (v128.store (local.get $at) (v128.xor (local.get $bias) (f32x4.add (local.get $bias)
          (f32x4.pmin (local.get $tops)
            (f32x4.pmax (v128.const i32x4 0 0 0 0) (f32x4.add (v128.load (local.get $at)) (local.get $middles)))))))
        (br_if $columns (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
      (local.set $row (i32.add (local.get $row) (global.get $stride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1)))))))
