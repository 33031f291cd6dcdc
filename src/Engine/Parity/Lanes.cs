// Bytes are elements of the field of 256 in which x^8 = x^4 + x^3 + x^2 + 1. To add is to XOR.
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Uzvol.Engine.Parity;

/// <summary>The two operations that parity needs, on as many bytes as a register holds.</summary>
internal interface ILanes<T>
    where T : unmanaged
{
    static abstract T Add(T left, T right);

    static abstract T Twice(T value);
}

internal readonly struct ScalarLanes : ILanes<ulong>
{
    public const byte Overflow = 0x1D;

    private const ulong TopBits = 0x8080808080808080;

    public static ulong Add(ulong left, ulong right) => left ^ right;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Twice(ulong value) => (value & ~TopBits) << 1 ^ unchecked(((value & TopBits) >> 7) * Overflow);
}

internal readonly struct Lanes128 : ILanes<Vector128<byte>>
{
    public static Vector128<byte> Add(Vector128<byte> left, Vector128<byte> right) => left ^ right;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector128<byte> Twice(Vector128<byte> value) => (value + value)
        ^ (Vector128.LessThan(value.AsSByte(), default).AsByte() & Vector128.Create(ScalarLanes.Overflow));
}

internal readonly struct Lanes256 : ILanes<Vector256<byte>>
{
    public static Vector256<byte> Add(Vector256<byte> left, Vector256<byte> right) => left ^ right;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector256<byte> Twice(Vector256<byte> value) => (value + value)
        ^ (Vector256.LessThan(value.AsSByte(), default).AsByte() & Vector256.Create(ScalarLanes.Overflow));
}

/// <summary>Two registers side by side, whose sums do not wait for each other.</summary>
internal readonly record struct Pair<T, TLanes>(T Low, T High) : ILanes<Pair<T, TLanes>>
    where T : unmanaged
    where TLanes : struct, ILanes<T>
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Pair<T, TLanes> Add(Pair<T, TLanes> left, Pair<T, TLanes> right) =>
        new(TLanes.Add(left.Low, right.Low), TLanes.Add(left.High, right.High));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Pair<T, TLanes> Twice(Pair<T, TLanes> value) =>
        new(TLanes.Twice(value.Low), TLanes.Twice(value.High));
}
