using System.Buffers.Binary;
using System.Text;

namespace Uzvol.Engine.Units;

/// <summary>Writes little-endian fields one after another.</summary>
internal ref struct FieldWriter(Span<byte> bytes)
{
    private readonly Span<byte> _bytes = bytes;

    public int Length { get; private set; }

    /// <summary>The room that <see cref="Text"/> takes.</summary>
    public static int SizeOf(string text) => sizeof(ushort) + Encoding.UTF8.GetByteCount(text);

    public void U8(int value) => Take(1)[0] = checked((byte)value);

    public void U16(int value) => BinaryPrimitives.WriteUInt16LittleEndian(Take(2), checked((ushort)value));

    public void I32(int value) => BinaryPrimitives.WriteInt32LittleEndian(Take(4), value);

    public void U32(uint value) => BinaryPrimitives.WriteUInt32LittleEndian(Take(4), value);

    public void U48(long value)
    {
        U32(unchecked((uint)value));
        U16(checked((ushort)(value >> 32)));
    }

    public void I64(long value) => BinaryPrimitives.WriteInt64LittleEndian(Take(8), value);

    public void U64(ulong value) => BinaryPrimitives.WriteUInt64LittleEndian(Take(8), value);

    /// <summary>A 16-bit length, then UTF-8.</summary>
    public void Text(string text)
    {
        int length = Encoding.UTF8.GetByteCount(text);
        U16(length);
        Encoding.UTF8.GetBytes(text, Take(length));
    }

    /// <summary>A 16-bit count, then each one.</summary>
    public void Texts(IReadOnlyList<string> texts)
    {
        U16(texts.Count);
        foreach (string text in texts)
            Text(text);
    }

    /// <summary>A 16-bit count, then each name and its value.</summary>
    public void TextPairs(IReadOnlyDictionary<string, string> pairs)
    {
        U16(pairs.Count);
        foreach ((string name, string value) in pairs)
        {
            Text(name);
            Text(value);
        }
    }

    public Span<byte> Take(int length)
    {
        Length += length;
        return _bytes.Slice(Length - length, length);
    }
}

/// <summary>Reads what a <see cref="FieldWriter"/> wrote. Running off the end means a damaged structure.</summary>
internal ref struct FieldReader(ReadOnlySpan<byte> bytes, string structure, bool isInStream = false)
{
    private ReadOnlySpan<byte> _rest = bytes;

    public readonly bool IsAtEnd => _rest.IsEmpty;

    public int U8() => Take(1)[0];

    public int U16() => BinaryPrimitives.ReadUInt16LittleEndian(Take(2));

    public int I32() => BinaryPrimitives.ReadInt32LittleEndian(Take(4));

    public uint U32() => BinaryPrimitives.ReadUInt32LittleEndian(Take(4));

    public long U48() => U32() | (long)U16() << 32;

    public long I64() => BinaryPrimitives.ReadInt64LittleEndian(Take(8));

    public ulong U64() => BinaryPrimitives.ReadUInt64LittleEndian(Take(8));

    public string Text() => Encoding.UTF8.GetString(Take(U16()));

    public List<string> Texts()
    {
        List<string> texts = [];
        for (int left = U16(); left > 0; left--)
            texts.Add(Text());
        return texts;
    }

    public Dictionary<string, string> TextPairs()
    {
        Dictionary<string, string> pairs = [];
        for (int left = U16(); left > 0; left--)
            Require(pairs.TryAdd(Text(), Text()));
        return pairs;
    }

    /// <summary>From Unix seconds.</summary>
    public DateTimeOffset Time()
    {
        long seconds = I64();
        Require(seconds is >= 0 and < 1L << 37);
        return DateTimeOffset.FromUnixTimeSeconds(seconds);
    }

    public ReadOnlySpan<byte> Take(int length)
    {
        Require((uint)length <= (uint)_rest.Length);
        ReadOnlySpan<byte> taken = _rest[..length];
        _rest = _rest[length..];
        return taken;
    }

    /// <summary>Takes so many bytes, for a reader of their own.</summary>
    public FieldReader Part(int length) => new(Take(length), structure, isInStream);

    /// <exception cref="PoolException">The condition does not hold.</exception>
    public readonly void Require(bool condition)
    {
        if (condition)
            return;
        throw isInStream
            ? new PoolException(PoolError.BadStream, $"invalid stream ({structure} is malformed)")
            : new PoolException(PoolError.Damaged, $"{structure} is malformed; restore the pool from a backup");
    }
}
