// A request takes effect when it completes, which is the worst moment for a read whose space is reused too early.
using Uzvol.Engine.Units;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;

namespace Uzvol.Simulator.Hardware;

/// <summary>The drive in front of some media: it delays, reorders and fails requests.</summary>
internal sealed class SimulatedDisk(Media media, Scheduler scheduler, Random random) : IDisk
{
    private const int EIO = 5;
    private const int ENOSPC = 28;

    private readonly List<(long FirstPage, byte[][] Contents)> _writesInFlight = [];
    private readonly List<DiskRequest> _inFlight = [];

    public required string Path { get; init; }

    public long SizeBytes => media.Pages * Page.Bytes;

    public Media Media => media;

    public bool CanDiscard { get; set; } = true;

    /// <summary>It is not among the <see cref="Faults"/>, as a pool is to be none the worse for it.</summary>
    public int DiscardFailsOdds { get; set; }

    public long DiscardsStarted { get; private set; }

    public DiskFaults Faults { get; set; } = DiskFaults.None;

    public int DelayMaxMicroseconds { get; set; } = 200;

    /// <summary>A read that stalls lets whole checkpoints pass it.</summary>
    public int StallOdds { get; set; }

    public long WritesStarted { get; private set; }

    public int InFlight => _inFlight.Count;

    /// <summary>Whether a write or flush has failed since the last <see cref="Abandon"/>.</summary>
    public bool HasFailed { get; private set; }

    public void Submit(IEventLoop loop, DiskRequest request)
    {
        long firstPage = request.OffsetBytes / Page.Bytes;
        Verdict.Require(
            request.Operation == DiskOperation.Read || !HasFailed, "nothing is written or flushed after a failure");
        Func<int> perform = request.Operation switch
        {
            DiskOperation.Read => () => Read(firstPage, request),
            DiskOperation.Write => BeginWrite(firstPage, request),
            DiskOperation.Discard => BeginDiscard(firstPage, request),
            _ => BeginFlush(),
        };
        Verdict.Require(
            !_inFlight.Exists(other => Collide(request, other) || Collide(other, request)),
            "no page is written while it is discarded");
        _inFlight.Add(request);
        scheduler.After(random.Scale(DelayMaxMicroseconds) * (random.OneIn(StallOdds) ? 300 : 1), () =>
        {
            _inFlight.Remove(request);
            int errno = perform();
            HasFailed |= errno != 0 && request.Operation is DiskOperation.Write or DiskOperation.Flush;
            request.Complete(errno);
        });
    }

    public bool IsUsing(NativeBuffer memory)
    {
        foreach (DiskRequest request in _inFlight)
        {
            foreach (NativeBuffer buffer in request.Buffers)
            {
                if (buffer.Address >= memory.Address && buffer.Address < memory.Address + memory.Length)
                    return true;
            }
        }
        return false;
    }

    /// <summary>
    /// The process has ended. Its writes in flight arrive, in whole or in part, before the next starts.
    /// </summary>
    public void Abandon(bool tears)
    {
        foreach ((long firstPage, byte[][] contents) in _writesInFlight.Where(_ => !Faults.DropsWrites))
        {
            if (tears)
                media.WriteTorn(firstPage, contents);
            else
                media.Write(firstPage, contents);
        }
        foreach (DiskRequest discard in _inFlight.Where(r => r.Operation == DiskOperation.Discard))
            Discard(discard, isPartial: tears);
        _writesInFlight.Clear();
        _inFlight.Clear();
        HasFailed = false;
    }

    /// <summary>It may be used again, by a pool that knows what it has missed.</summary>
    public void Mend() => (Faults, HasFailed) = (DiskFaults.None, false);

    private static bool Agree((long First, byte[][] Contents) one, (long First, byte[][] Contents) other)
    {
        long end = Math.Min(one.First + one.Contents.Length, other.First + other.Contents.Length);
        for (long page = Math.Max(one.First, other.First); page < end; page++)
        {
            if (!one.Contents[page - one.First].AsSpan().SequenceEqual(other.Contents[page - other.First]))
                return false;
        }
        return true;
    }

    private static bool Collide(DiskRequest discard, DiskRequest write) =>
        (discard.Operation, write.Operation) == (DiskOperation.Discard, DiskOperation.Write)
        && discard.OffsetBytes < write.OffsetBytes + write.LengthBytes
        && write.OffsetBytes < discard.OffsetBytes + discard.LengthBytes;

    private static List<NativeBuffer> PagesOf(DiskRequest request)
    {
        List<NativeBuffer> pages = [];
        foreach (NativeBuffer buffer in request.Buffers)
        {
            Verdict.Require((buffer.Address | buffer.Length) % Page.Bytes == 0, "direct I/O is aligned");
            for (int page = 0; page < buffer.Length / Page.Bytes; page++)
                pages.Add(buffer.Pages(page));
        }
        return pages;
    }

    private int Read(long firstPage, DiskRequest request)
    {
        bool fails = random.OneIn(Faults.ReadFailsOdds);
        foreach ((int i, NativeBuffer page) in PagesOf(request).Index())
        {
            fails |= firstPage + i >= media.Pages || Faults.UnreadablePages.Contains(firstPage + i);
            if (fails)
                page.Span.Fill(0xEE);
            else
                media.Read(firstPage + i).CopyTo(page.Span);
        }
        return fails ? EIO : 0;
    }

    private Func<int> BeginWrite(long firstPage, DiskRequest request)
    {
        List<NativeBuffer> pages = PagesOf(request);
        byte[][] contents = [.. pages.Select(page => page.Span.ToArray())];
        Verdict.Require(
            contents.Length > 0 && firstPage + contents.Length <= media.Pages, "writes are inside the disk");
        Verdict.Require(
            _writesInFlight.TrueForAll(other => Agree(other, (firstPage, contents))),
            "no two writes in flight overlap, unless both repair a page in the same way");
        _writesInFlight.Add((firstPage, contents));
        WritesStarted++;
        return () =>
        {
            _writesInFlight.Remove((firstPage, contents));
            foreach ((NativeBuffer page, byte[] content) in pages.Zip(contents))
                Verdict.Require(page.Span.SequenceEqual(content), "a buffer does not change while it is written");
            return Write(firstPage, contents);
        };
    }

    private int Write(long firstPage, byte[][] contents)
    {
        if (Faults.IsFull && Enumerable.Range(0, contents.Length).Any(i => !media.HasBeenWritten(firstPage + i)))
            return ENOSPC;
        if (random.OneIn(Faults.WriteFailsOdds))
        {
            media.WriteTorn(firstPage, contents);
            return EIO;
        }
        if (Faults.MisdirectsTo is { } victim)
        {
            Faults = Faults with { MisdirectsTo = null };
            media.Write(victim, contents[..1]);
        }
        else if (!Faults.DropsWrites)
        {
            media.Write(firstPage, contents);
        }
        return 0;
    }

    private Func<int> BeginDiscard(long firstPage, DiskRequest request)
    {
        Verdict.Require(
            CanDiscard && request.LengthBytes > 0 && firstPage + request.LengthBytes / Page.Bytes <= media.Pages,
            "discards are inside a disk that takes them");
        DiscardsStarted++;
        return () =>
        {
            bool fails = random.OneIn(DiscardFailsOdds);
            Discard(request, isPartial: fails);
            return fails ? EIO : 0;
        };
    }

    private void Discard(DiskRequest request, bool isPartial)
    {
        if (!Faults.DropsWrites)
            media.Discard(request.OffsetBytes / Page.Bytes, request.LengthBytes / Page.Bytes, isPartial);
    }

    private Func<int> BeginFlush()
    {
        long writes = media.Writes;
        return () =>
        {
            if (random.OneIn(Faults.FlushFailsOdds))
            {
                media.FailFlush(staysReadable: random.OneIn(2));
                return EIO;
            }
            media.Flush(writes);
            return 0;
        };
    }
}
