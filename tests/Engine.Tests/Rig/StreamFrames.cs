using System.Buffers.Binary;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Tests.Rig;

/// <summary>Takes streams apart and seals them again, as docs/format.md describes them.</summary>
internal static class StreamFrames
{
    public const int HeaderBytes = 24;

    /// <summary>The preamble, and then each frame.</summary>
    public static List<byte[]> Split(byte[] stream)
    {
        List<byte[]> pieces = [stream[..16]];
        for (int at = 16; at < stream.Length; at += pieces[^1].Length)
        {
            int payloadBytes = BinaryPrimitives.ReadInt32LittleEndian(stream.AsSpan(at + 4));
            pieces.Add(stream[at..(at + PayloadOffset(stream.AsSpan(at)) + payloadBytes)]);
        }
        return pieces;
    }

    public static int PayloadOffset(ReadOnlySpan<byte> frame) =>
        HeaderBytes + 16 * BinaryPrimitives.ReadUInt16LittleEndian(frame[2..]);

    public static byte[] Join(List<byte[]> pieces)
    {
        using var stream = new MemoryStream();
        pieces.ForEach(piece => stream.Write(piece));
        return stream.ToArray();
    }

    /// <summary>Joins them with checksums that match whatever they now hold.</summary>
    public static byte[] Seal(List<byte[]> pieces)
    {
        List<byte[]> copies = [.. pieces.Select(piece => piece.ToArray())];
        ulong chain = Checksum.Of(copies[0]).Value;
        foreach (byte[] frame in copies.Skip(1))
        {
            BinaryPrimitives.WriteUInt64LittleEndian(frame.AsSpan(8), Checksum.Of(frame.AsSpan(HeaderBytes)).Value);
            chain = Checksum.Of(frame.AsSpan(0, 16), chain).Value;
            BinaryPrimitives.WriteUInt64LittleEndian(frame.AsSpan(16), chain);
        }
        return Join(copies);
    }
}
