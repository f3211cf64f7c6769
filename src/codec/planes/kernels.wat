;; The inner loops of resampling, in WebAssembly with SIMD. The build assembles this file, and kernels.ts loads the result.
;;
;; Each function filters 8-bit samples along one axis, and they all take the same parameters:
;;   $from, $fromStride  the address of the input, and the bytes from one of its rows to the next
;;   $to, $toStride      the same for the output
;;   $width, $height     the size of the output
;;   $starts             for each output, a 32-bit index of its first input
;;   $weights, $taps     for each output, $taps 16-bit weights, of which 2^14 stands for one (WEIGHT_BITS in kernels.ts)
;;
;; The work is done by `i32x4.dot_i16x8_s`, which multiplies eight samples by eight weights and adds the products in pairs.
;; Sums start at 2^13, which is one half, so that shifting them back by 14 bits rounds to the nearest value.
(module
  (import "casaba" "memory" (memory 1))

  ;; Filters down the columns, sixteen bytes at a time. A step takes two rows of input, so $taps is even.
  (func (export "down")
    (param $from i32) (param $fromStride i32) (param $to i32) (param $toStride i32) (param $width i32) (param $height i32)
    (param $starts i32) (param $weights i32) (param $taps i32)
    (local $x i32) (local $firstRow i32) (local $input i32) (local $weight i32) (local $weightsEnd i32)
    (local $upper v128) (local $lower v128) (local $pair v128) (local $left v128) (local $right v128)
    (local $sum0 v128) (local $sum1 v128) (local $sum2 v128) (local $sum3 v128)
    (loop $rows
      (local.set $firstRow (i32.add (local.get $from) (i32.mul (i32.load (local.get $starts)) (local.get $fromStride))))
      (local.set $weightsEnd (i32.add (local.get $weights) (i32.mul (local.get $taps) (i32.const 2))))
      (local.set $x (i32.const 0))
      (loop $columns
        (local.set $sum0 (v128.const i32x4 8192 8192 8192 8192))
        (local.set $sum1 (local.get $sum0))
        (local.set $sum2 (local.get $sum0))
        (local.set $sum3 (local.get $sum0))
        (local.set $input (i32.add (local.get $firstRow) (local.get $x)))
        (local.set $weight (local.get $weights))
        (loop $pairsOfRows
          (local.set $upper (v128.load (local.get $input)))
          (local.set $input (i32.add (local.get $input) (local.get $fromStride)))
          (local.set $lower (v128.load (local.get $input)))
          (local.set $input (i32.add (local.get $input) (local.get $fromStride)))
          (local.set $pair (v128.load32_splat (local.get $weight)))
          ;; Each sample of the upper row is put beside the one below it, to meet the pair of weights.
          (local.set $left (i8x16.shuffle 0 16 1 17 2 18 3 19 4 20 5 21 6 22 7 23 (local.get $upper) (local.get $lower)))
          (local.set $right (i8x16.shuffle 8 24 9 25 10 26 11 27 12 28 13 29 14 30 15 31 (local.get $upper) (local.get $lower)))
          (local.set $sum0 (i32x4.add (local.get $sum0) (i32x4.dot_i16x8_s (i16x8.extend_low_i8x16_u (local.get $left)) (local.get $pair))))
          (local.set $sum1 (i32x4.add (local.get $sum1) (i32x4.dot_i16x8_s (i16x8.extend_high_i8x16_u (local.get $left)) (local.get $pair))))
          (local.set $sum2 (i32x4.add (local.get $sum2) (i32x4.dot_i16x8_s (i16x8.extend_low_i8x16_u (local.get $right)) (local.get $pair))))
          (local.set $sum3 (i32x4.add (local.get $sum3) (i32x4.dot_i16x8_s (i16x8.extend_high_i8x16_u (local.get $right)) (local.get $pair))))
          (local.set $weight (i32.add (local.get $weight) (i32.const 4)))
          (br_if $pairsOfRows (i32.lt_u (local.get $weight) (local.get $weightsEnd))))
        ;; Narrowing also clamps the results to between 0 and 255.
        (v128.store (i32.add (local.get $to) (local.get $x))
          (i8x16.narrow_i16x8_u
            (i16x8.narrow_i32x4_s (i32x4.shr_s (local.get $sum0) (i32.const 14)) (i32x4.shr_s (local.get $sum1) (i32.const 14)))
            (i16x8.narrow_i32x4_s (i32x4.shr_s (local.get $sum2) (i32.const 14)) (i32x4.shr_s (local.get $sum3) (i32.const 14)))))
        (local.set $x (i32.add (local.get $x) (i32.const 16)))
        (br_if $columns (i32.lt_u (local.get $x) (local.get $width))))
      (local.set $weights (local.get $weightsEnd))
      (local.set $starts (i32.add (local.get $starts) (i32.const 4)))
      (local.set $to (i32.add (local.get $to) (local.get $toStride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Filters along the rows of one channel, four outputs at a time. A step takes eight inputs for each of the four, so
  ;; $taps is a multiple of eight, and the weights of the four outputs alternate in blocks of eight.
  (func (export "across")
    (param $from i32) (param $fromStride i32) (param $to i32) (param $toStride i32) (param $width i32) (param $height i32)
    (param $starts i32) (param $weights i32) (param $taps i32)
    (local $x i32) (local $start i32) (local $weight i32) (local $weightsEnd i32)
    (local $input0 i32) (local $input1 i32) (local $input2 i32) (local $input3 i32)
    (local $sum0 v128) (local $sum1 v128) (local $sum2 v128) (local $sum3 v128) (local $result v128)
    (loop $rows
      (local.set $x (i32.const 0))
      (local.set $start (local.get $starts))
      (local.set $weight (local.get $weights))
      (loop $columns
        (local.set $input0 (i32.add (local.get $from) (i32.load offset=0 (local.get $start))))
        (local.set $input1 (i32.add (local.get $from) (i32.load offset=4 (local.get $start))))
        (local.set $input2 (i32.add (local.get $from) (i32.load offset=8 (local.get $start))))
        (local.set $input3 (i32.add (local.get $from) (i32.load offset=12 (local.get $start))))
        ;; The four lanes of a sum are added together below, so only one of them starts at a half.
        (local.set $sum0 (v128.const i32x4 8192 0 0 0))
        (local.set $sum1 (local.get $sum0))
        (local.set $sum2 (local.get $sum0))
        (local.set $sum3 (local.get $sum0))
        (local.set $weightsEnd (i32.add (local.get $weight) (i32.mul (local.get $taps) (i32.const 8))))
        (loop $blocks
          (local.set $sum0 (i32x4.add (local.get $sum0) (i32x4.dot_i16x8_s (v128.load8x8_u (local.get $input0)) (v128.load offset=0 (local.get $weight)))))
          (local.set $sum1 (i32x4.add (local.get $sum1) (i32x4.dot_i16x8_s (v128.load8x8_u (local.get $input1)) (v128.load offset=16 (local.get $weight)))))
          (local.set $sum2 (i32x4.add (local.get $sum2) (i32x4.dot_i16x8_s (v128.load8x8_u (local.get $input2)) (v128.load offset=32 (local.get $weight)))))
          (local.set $sum3 (i32x4.add (local.get $sum3) (i32x4.dot_i16x8_s (v128.load8x8_u (local.get $input3)) (v128.load offset=48 (local.get $weight)))))
          (local.set $input0 (i32.add (local.get $input0) (i32.const 8)))
          (local.set $input1 (i32.add (local.get $input1) (i32.const 8)))
          (local.set $input2 (i32.add (local.get $input2) (i32.const 8)))
          (local.set $input3 (i32.add (local.get $input3) (i32.const 8)))
          (local.set $weight (i32.add (local.get $weight) (i32.const 64)))
          (br_if $blocks (i32.lt_u (local.get $weight) (local.get $weightsEnd))))
        ;; Adding the even lanes of two vectors to their odd lanes, twice over, leaves one total for each output.
        (local.set $sum0 (i32x4.add
          (i8x16.shuffle 0 1 2 3 8 9 10 11 16 17 18 19 24 25 26 27 (local.get $sum0) (local.get $sum1))
          (i8x16.shuffle 4 5 6 7 12 13 14 15 20 21 22 23 28 29 30 31 (local.get $sum0) (local.get $sum1))))
        (local.set $sum2 (i32x4.add
          (i8x16.shuffle 0 1 2 3 8 9 10 11 16 17 18 19 24 25 26 27 (local.get $sum2) (local.get $sum3))
          (i8x16.shuffle 4 5 6 7 12 13 14 15 20 21 22 23 28 29 30 31 (local.get $sum2) (local.get $sum3))))
        (local.set $result (i32x4.add
          (i8x16.shuffle 0 1 2 3 8 9 10 11 16 17 18 19 24 25 26 27 (local.get $sum0) (local.get $sum2))
          (i8x16.shuffle 4 5 6 7 12 13 14 15 20 21 22 23 28 29 30 31 (local.get $sum0) (local.get $sum2))))
        (local.set $result (i32x4.shr_s (local.get $result) (i32.const 14)))
        (local.set $result (i16x8.narrow_i32x4_s (local.get $result) (local.get $result)))
        (i32.store (i32.add (local.get $to) (local.get $x))
          (i32x4.extract_lane 0 (i8x16.narrow_i16x8_u (local.get $result) (local.get $result))))
        (local.set $start (i32.add (local.get $start) (i32.const 16)))
        (local.set $x (i32.add (local.get $x) (i32.const 4)))
        (br_if $columns (i32.lt_u (local.get $x) (local.get $width))))
      (local.set $from (i32.add (local.get $from) (local.get $fromStride)))
      (local.set $to (i32.add (local.get $to) (local.get $toStride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1))))))

  ;; Filters along rows of RGB pixels, one pixel at a time. A step takes four pixels of input, so $taps is a multiple of
  ;; four. Each pixel is stored as four bytes, of which the next pixel overwrites the last.
  (func (export "acrossRgb")
    (param $from i32) (param $fromStride i32) (param $to i32) (param $toStride i32) (param $width i32) (param $height i32)
    (param $starts i32) (param $weights i32) (param $taps i32)
    (local $start i32) (local $input i32) (local $output i32) (local $rowEnd i32) (local $weight i32) (local $weightsEnd i32)
    (local $pixels v128) (local $sum v128)
    (loop $rows
      (local.set $start (local.get $starts))
      (local.set $weight (local.get $weights))
      (local.set $output (local.get $to))
      (local.set $rowEnd (i32.add (local.get $to) (i32.mul (local.get $width) (i32.const 3))))
      (loop $columns
        (local.set $input (i32.add (local.get $from) (i32.mul (i32.load (local.get $start)) (i32.const 3))))
        (local.set $weightsEnd (i32.add (local.get $weight) (i32.mul (local.get $taps) (i32.const 2))))
        (local.set $sum (v128.const i32x4 8192 8192 8192 8192))
        (loop $fours
          (local.set $pixels (v128.load (local.get $input)))
          ;; Two pixels become the 16-bit samples red, red, green, green, blue, blue. An index of -1 gives a zero byte.
          (local.set $sum (i32x4.add (local.get $sum)
            (i32x4.add
              (i32x4.dot_i16x8_s
                (i8x16.swizzle (local.get $pixels) (v128.const i8x16 0 -1 3 -1 1 -1 4 -1 2 -1 5 -1 -1 -1 -1 -1))
                (v128.load32_splat offset=0 (local.get $weight)))
              (i32x4.dot_i16x8_s
                (i8x16.swizzle (local.get $pixels) (v128.const i8x16 6 -1 9 -1 7 -1 10 -1 8 -1 11 -1 -1 -1 -1 -1))
                (v128.load32_splat offset=4 (local.get $weight))))))
          (local.set $input (i32.add (local.get $input) (i32.const 12)))
          (local.set $weight (i32.add (local.get $weight) (i32.const 8)))
          (br_if $fours (i32.lt_u (local.get $weight) (local.get $weightsEnd))))
        (local.set $sum (i32x4.shr_s (local.get $sum) (i32.const 14)))
        (local.set $sum (i16x8.narrow_i32x4_s (local.get $sum) (local.get $sum)))
        (i32.store (local.get $output) (i32x4.extract_lane 0 (i8x16.narrow_i16x8_u (local.get $sum) (local.get $sum))))
        (local.set $start (i32.add (local.get $start) (i32.const 4)))
        (local.set $output (i32.add (local.get $output) (i32.const 3)))
        (br_if $columns (i32.lt_u (local.get $output) (local.get $rowEnd))))
      (local.set $from (i32.add (local.get $from) (local.get $fromStride)))
      (local.set $to (i32.add (local.get $to) (local.get $toStride)))
      (br_if $rows (local.tee $height (i32.sub (local.get $height) (i32.const 1)))))))
