// Parity page r of a stripe is the sum, over its data pages, of page j times (2^r)^j. For up to three such pages, any
// that are left are enough to solve for as many data pages. A stripe of one page has copies of it for parity.
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Parity;

/// <summary>Makes the parity of one stripe, whose data is adjacent in memory, and solves for lost pages.</summary>
internal abstract class ParityMaths
{
    public static ParityMaths Scalar { get; } = new With<ulong, ScalarLanes>();

    public static ParityMaths Narrow { get; } = InPairs<Vector128<byte>, Lanes128>();

    public static ParityMaths Wide { get; } = InPairs<Vector256<byte>, Lanes256>();

    public static ParityMaths Fastest { get; } =
        Vector256.IsHardwareAccelerated ? Wide : Vector128.IsHardwareAccelerated ? Narrow : Scalar;

    /// <summary>Fills from one to three pages.</summary>
    public abstract void Generate(ReadOnlySpan<byte> data, ReadOnlySpan<NativeBuffer> parity);

    /// <param name="data">The stripe's pages, of which the lost ones are filled in.</param>
    /// <param name="lost">Their numbers.</param>
    /// <param name="parity">The stripe's, with an empty buffer for one that is lost. Enough must be left.</param>
    /// <param name="scratch">As many pages again.</param>
    public void Rebuild(
        NativeBuffer data,
        ReadOnlySpan<int> lost,
        ReadOnlySpan<NativeBuffer> parity,
        ReadOnlySpan<NativeBuffer> scratch)
    {
        const int Most = StripeShape.ParityMax;
        foreach (int page in lost)
            data.Pages(page).Span.Clear();
        Generate(data.Span, scratch);

        // What the lost pages add to each parity page gives one equation. Beside each is a row of the identity.
        Span<int> used = stackalloc int[Most];
        Span<byte> matrix = stackalloc byte[Most * 2 * Most];
        for (int row = 0, next = 0; row < lost.Length; row++, next++)
        {
            while (parity[next].IsEmpty)
                next++;
            used[row] = next;
            AddMultiple(scratch[next].Span, parity[next].Span, factor: 1);
            for (int column = 0; column < lost.Length; column++)
                matrix[row * 2 * Most + column] = Power(2, next * lost[column]);
            matrix[row * 2 * Most + Most + row] = 1;
        }
        Eliminate(matrix, lost.Length, rowLength: 2 * Most);
        for (int row = 0; row < lost.Length; row++)
        {
            for (int term = 0; term < lost.Length; term++)
                AddMultiple(data.Pages(lost[row]).Span, scratch[used[term]].Span, matrix[row * 2 * Most + Most + term]);
        }
    }

    protected abstract void AddMultiple(Span<byte> sum, ReadOnlySpan<byte> page, byte factor);

    // Vectors gain by this. Scalars do not, as they keep the CPU busy as they are.
    private static With<Pair<T, TLanes>, Pair<T, TLanes>> InPairs<T, TLanes>()
        where T : unmanaged
        where TLanes : struct, ILanes<T> => new();

    private static byte Multiply(byte left, byte right)
    {
        ulong product = 0;
        for (ulong term = left; right != 0; right >>= 1, term = ScalarLanes.Twice(term))
            product ^= (right & 1) == 0 ? 0 : term;
        return (byte)product;
    }

    private static byte Power(byte value, int exponent)
    {
        byte result = 1;
        for (; exponent > 0; exponent >>= 1, value = Multiply(value, value))
            result = (exponent & 1) == 0 ? result : Multiply(result, value);
        return result;
    }

    // Every square part of the matrix has an inverse, so no pivot is zero.
    private static void Eliminate(Span<byte> matrix, int rows, int rowLength)
    {
        for (int pivot = 0; pivot < rows; pivot++)
        {
            Span<byte> pivotRow = matrix.Slice(pivot * rowLength, rowLength);
            byte inverse = Power(pivotRow[pivot], 254);
            foreach (ref byte value in pivotRow)
                value = Multiply(value, inverse);
            for (int row = 0; row < rows; row++)
            {
                byte factor = row == pivot ? (byte)0 : matrix[row * rowLength + pivot];
                for (int column = 0; column < rowLength; column++)
                    matrix[row * rowLength + column] ^= Multiply(pivotRow[column], factor);
            }
        }
    }

    private sealed class With<T, TLanes> : ParityMaths
        where T : unmanaged
        where TLanes : struct, ILanes<T>
    {
        public override void Generate(ReadOnlySpan<byte> data, ReadOnlySpan<NativeBuffer> parity)
        {
            ReadOnlySpan<T> words = MemoryMarshal.Cast<byte, T>(data);
            Span<T> first = parity[0].As<T>();
            if (parity.Length == 1)
                GenerateOne(words, first);
            else if (parity.Length == 2)
                GenerateTwo(words, first, parity[1].As<T>()[..first.Length]);
            else
                GenerateThree(words, first, parity[1].As<T>()[..first.Length], parity[2].As<T>()[..first.Length]);
        }

        protected override void AddMultiple(Span<byte> sum, ReadOnlySpan<byte> page, byte factor)
        {
            Span<T> sums = MemoryMarshal.Cast<byte, T>(sum);
            ReadOnlySpan<T> words = MemoryMarshal.Cast<byte, T>(page)[..sums.Length];
            for (int i = 0; i < sums.Length; i++)
            {
                (T total, T term) = (sums[i], words[i]);
                for (int rest = factor; rest != 0; rest >>= 1, term = TLanes.Twice(term))
                    total = (rest & 1) == 0 ? total : TLanes.Add(total, term);
                sums[i] = total;
            }
        }

        private static void GenerateOne(ReadOnlySpan<T> words, Span<T> first)
        {
            for (int i = 0; i < first.Length; i++)
            {
                T p = default;
                for (int at = i; (uint)at < (uint)words.Length; at += first.Length)
                    p = TLanes.Add(p, words[at]);
                first[i] = p;
            }
        }

        // By Horner's rule, from the last page to the first.
        private static void GenerateTwo(ReadOnlySpan<T> words, Span<T> first, Span<T> second)
        {
            for (int i = 0; i < first.Length; i++)
            {
                int at = words.Length - first.Length + i;
                T p = words[at], q = p;
                for (at -= first.Length; (uint)at < (uint)words.Length; at -= first.Length)
                {
                    T word = words[at];
                    p = TLanes.Add(p, word);
                    q = TLanes.Add(TLanes.Twice(q), word);
                }
                first[i] = p;
                second[i] = q;
            }
        }

        private static void GenerateThree(ReadOnlySpan<T> words, Span<T> first, Span<T> second, Span<T> third)
        {
            for (int i = 0; i < first.Length; i++)
            {
                int at = words.Length - first.Length + i;
                T p = words[at], q = p, r = p;
                for (at -= first.Length; (uint)at < (uint)words.Length; at -= first.Length)
                {
                    T word = words[at];
                    p = TLanes.Add(p, word);
                    q = TLanes.Add(TLanes.Twice(q), word);
                    r = TLanes.Add(TLanes.Twice(TLanes.Twice(r)), word);
                }
                first[i] = p;
                second[i] = q;
                third[i] = r;
            }
        }
    }
}
