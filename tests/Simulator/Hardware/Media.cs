using Uzvol.Engine.Units;

namespace Uzvol.Simulator.Hardware;

/// <summary>Which unflushed writes a power cut leaves on the disk.</summary>
internal enum Survivors
{
    None,
    All,

    /// <summary>Only the last, as if it had overtaken the rest.</summary>
    Newest,

    SomePages,
    SomeSectors,
}

/// <summary>
/// What a disk holds: its platters, and the volatile cache in front of them. Pages are never altered.
/// </summary>
internal sealed class Media(long pages, Random random)
{
    private const int SectorBytes = 512;

    private static readonly byte[] Zeros = new byte[Page.Bytes];

    // What a discarded page reads as.
    private static readonly byte[][] Holes =
        [new byte[Page.Bytes], [.. Enumerable.Range(0, Page.Bytes).Select(i => (byte)(i * i / 7))]];

    private readonly Dictionary<long, byte[]> _durable = [];
    private readonly Dictionary<long, byte[]> _cached = [];
    private readonly List<(long Write, long Page, byte[] Content)> _unflushed = [];

    public long Pages { get; set; } = pages;

    /// <summary>How many writes have reached the cache.</summary>
    public long Writes { get; private set; }

    /// <summary>The pages that have ever been written, in order.</summary>
    public List<long> WrittenPages => [.. _durable.Keys.Union(_cached.Keys).Order()];

    /// <summary>Whether it has been, and not discarded since.</summary>
    public bool HasBeenWritten(long page) =>
        (_cached.GetValueOrDefault(page) ?? _durable.GetValueOrDefault(page)) is { } content
        && content != Holes[0] && content != Holes[1];

    public byte[] Read(long page) => _cached.GetValueOrDefault(page) ?? _durable.GetValueOrDefault(page) ?? Zeros;

    public void Write(long firstPage, IReadOnlyList<byte[]> contents)
    {
        Writes++;
        for (int i = 0; i < contents.Count; i++)
        {
            _cached[firstPage + i] = contents[i];
            _unflushed.Add((Writes, firstPage + i, contents[i]));
        }
    }

    /// <summary>Of a write that was interrupted, some sectors arrive.</summary>
    public void WriteTorn(long firstPage, IReadOnlyList<byte[]> contents) =>
        Write(firstPage, [.. contents.Select((content, i) => Mix(Read(firstPage + i), content))]);

    /// <summary>As a write of zeros or rubbish, which a power cut may keep while it loses those before it.</summary>
    public void Discard(long firstPage, int count, bool isPartial)
    {
        Writes++;
        byte[] hole = Holes[random.Next(Holes.Length)];
        for (long page = firstPage; page < firstPage + count; page++)
        {
            if (!HasBeenWritten(page) || (isPartial && random.OneIn(2)))
                continue;
            _cached[page] = hole;
            _unflushed.Add((Writes, page, hole));
        }
    }

    /// <summary>Stores the first so many writes for good.</summary>
    public void Flush(long writes)
    {
        foreach ((_, long page, byte[] content) in _unflushed.TakeWhile(entry => entry.Write <= writes))
            _durable[page] = content;
        _unflushed.RemoveAll(entry => entry.Write <= writes);
    }

    /// <summary>Some unflushed writes will never be stored, though the cache may go on giving them back.</summary>
    public void FailFlush(bool staysReadable)
    {
        Settle(Survivors.SomeSectors);
        if (!staysReadable)
            _cached.Clear();
    }

    public void CutPower(Survivors survivors)
    {
        Settle(survivors);
        _cached.Clear();
    }

    /// <summary>Changes a page behind the engine's back, in every version that the disk has of it.</summary>
    public void Alter(long page, Action<byte[]> change)
    {
        byte[] content = [.. Read(page)];
        change(content);
        _unflushed.RemoveAll(entry => entry.Page == page);
        _cached.Remove(page);
        _durable[page] = content;
    }

    private void Settle(Survivors survivors)
    {
        foreach ((long write, long page, byte[] content) in _unflushed)
        {
            byte[] old = _durable.GetValueOrDefault(page) ?? Zeros;
            _durable[page] = survivors switch
            {
                Survivors.All => content,
                Survivors.Newest when write == Writes => content,
                Survivors.SomePages when !random.OneIn(3) => content,
                Survivors.SomeSectors => Mix(old, content),
                _ => old,
            };
        }
        _unflushed.Clear();
    }

    private byte[] Mix(byte[] old, byte[] content)
    {
        if (!random.OneIn(3))
            return random.OneIn(4) ? old : content;
        byte[] mixed = [.. old];
        for (int offset = 0; offset < Page.Bytes; offset += SectorBytes)
        {
            if (random.OneIn(2))
                Array.Copy(content, offset, mixed, offset, SectorBytes);
        }
        return mixed;
    }
}
