// A stale disk gets every write from the moment that it is online. A resilver gives it the rest: once the writes that
// began before that moment are in the maps, it visits all that was born since the disk left, and then flushes. Only a
// disk that has stayed online throughout is trusted at the end. A root has a scan's place only after the flush that
// covers its repairs, so a scan can go on from there after a crash.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Engine.Scans;

/// <summary>Runs a pool's scrubs and resilvers in steps, with a rest between them while there is other I/O.</summary>
internal sealed class Scanner
{
    private const long StepPagesMin = 256;

    // Checkpoints and commands wait for a step.
    private static readonly TimeSpan StepTime = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan PollTime = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan SaveInterval = TimeSpan.FromSeconds(30);

    private readonly EngineServices _services;
    private readonly DiskSession _disk;
    private readonly StoredPool _stored;
    private readonly Ledger _ledger;
    private readonly Checkpointer _checkpoints;
    private readonly Lane[] _lanes;
    private readonly Func<Func<Task>, Task> _runCommand;
    private readonly ScanWalk _walk;
    private readonly DelayedJob _step;
    private long _stepPages = StepPagesMin;
    private long _era;
    private long _savedAt;

    internal Scanner(
        EngineServices services,
        DiskSession disk,
        StoredPool stored,
        Ledger ledger,
        Checkpointer checkpoints,
        Lane[] lanes,
        Func<Func<Task>, Task> runCommand)
    {
        (_services, _disk, _stored, _ledger, _checkpoints) = (services, disk, stored, ledger, checkpoints);
        (_lanes, _runCommand, _walk) = (lanes, runCommand, new(disk, stored, new(services, disk)));
        _step = new(services.Platform.Loops[0], disk.Strand, StepAsync);
    }

    /// <summary>Called on the strand when a scan of everything has finished with no errors.</summary>
    internal Func<Task>? Resilvered { get; set; }

    private ScanRecord Scan { get => _stored.Scan; set => _stored.Scan = value; }

    private TimeProvider Time => _services.Platform.Time;

    private List<Leaf> Stale => [.. _disk.Disks.Leaves.Where(leaf => leaf.Record.IsStale)];

    /// <summary>From any thread. It ends once the scrub has started.</summary>
    public Task StartScrubAsync() => _runCommand(() =>
    {
        if (Scan.IsRunning)
        {
            throw new PoolException(
                PoolError.Exists,
                Scan.Kind == ScanKind.Scrub
                    ? "currently scrubbing; use 'pool scrub -s' to cancel current scrub"
                    : "currently resilvering");
        }
        Begin(ScanKind.Scrub, bornAfter: default);
        return _checkpoints.RunAsync();
    });

    /// <summary>From any thread.</summary>
    public Task CancelScrubAsync() => _runCommand(() =>
    {
        if (Scan is not { IsRunning: true, Kind: ScanKind.Scrub })
        {
            throw new PoolException(
                PoolError.NotFound, Scan.IsRunning ? "currently resilvering" : "there is no active scrub");
        }
        Scan = Scan with { State = ScanState.Cancelled, End = _services.Now };
        return _checkpoints.RunAsync();
    });

    /// <summary>On the strand, when the pool has opened or a disk has joined: starts or resumes what is due.</summary>
    internal void Review()
    {
        List<Leaf> stale = Stale;
        if (stale.Exists(leaf => !leaf.Record.IsResilvering || !Scan.IsRunning))
        {
            foreach (Leaf leaf in stale)
                _disk.Disks.Update(leaf, record => record with { IsResilvering = record.IsStale });
            Begin(ScanKind.Resilver, new(stale.Min(leaf => leaf.Record.MissedSince.Number) - 1));
        }
        else if (Scan.IsRunning)
        {
            _step.RunAfter(TimeSpan.Zero);
        }
    }

    private static DiskRecord After(ScanRecord scan, DiskRecord disk)
    {
        if (disk is { IsStale: true, IsResilvering: true })
        {
            bool mayHaveGaps = disk.MayHaveGaps || scan.Errors > 0;
            disk = disk with { MissedSince = default, IsResilvering = false, MayHaveGaps = mayHaveGaps };
        }
        return disk.IsTrusted && scan.HasFoundAllIntact ? disk with { MayHaveGaps = false } : disk;
    }

    private void Begin(ScanKind kind, Txg bornAfter)
    {
        lock (_ledger.Lock)
            _era = _ledger.Eras.Current;
        Scan = new()
        {
            Kind = kind,
            State = ScanState.Running,
            BornAfter = bornAfter,
            Start = _services.Now,
            LastScrubEnd = Scan.LastScrubEnd,
        };
        _step.RunAfter(TimeSpan.Zero);
    }

    private async Task StepAsync()
    {
        if (_ledger.IsClosing || _ledger.IsSuspended || !Scan.IsRunning)
            return;
        try
        {
            _step.RunAfter(await (Scan switch
            {
                { Kind: ScanKind.Resilver } when Stale.Count == 0 => EndAsync(ScanState.Cancelled),
                { Place.Stage: ScanStage.Waiting } => TryStartAsync(),
                { Place.Stage: ScanStage.Ending } => TryFinishAsync(),
                _ => WalkAsync(),
            }));
        }
        catch (PoolException) when (_ledger.IsSuspended)
        {
            // That has been logged, and the scan goes on when the pool is next opened.
        }
        catch (Exception bug)
        {
            _disk.Health.SuspendForBug(bug);
        }
    }

    private async Task<TimeSpan> TryStartAsync()
    {
        lock (_ledger.Lock)
        {
            if (!_ledger.Eras.HasPassed(_era))
                return PollTime;
        }
        await _checkpoints.RunAsync();
        _savedAt = Time.GetTimestamp();
        Scan = Scan with
        {
            Place = new(ScanStage.Metadata),
            BornUpTo = _stored.Root.Txg,
            FirstNewId = _stored.Catalog.NextId.Value,
            TotalBytes = _disk.Disks.Vdevs.Zip(_checkpoints.Last.Allocated, VdevStatus.Of).Sum(v => v.AllocatedBytes),
        };
        return TimeSpan.Zero;
    }

    private async Task<TimeSpan> WalkAsync()
    {
        (long start, long requests) = (Time.GetTimestamp(), _lanes.Sum(lane => lane.RequestCount));
        Scan = await _walk.StepAsync(Scan, Math.Min(_stepPages, _services.Tuning.Bounds.ScanPagesPerStepMax));
        TimeSpan took = Time.GetElapsedTime(start);
        _stepPages = Math.Clamp(
            took > StepTime ? _stepPages / 2 : _stepPages + _stepPages / 2,
            StepPagesMin,
            Math.Max(_services.Tuning.Bounds.ScanPagesPerStepMax, StepPagesMin));
        if (Time.GetElapsedTime(_savedAt) >= SaveInterval)
        {
            await _checkpoints.RunAsync();
            _savedAt = Time.GetTimestamp();
        }

        // Beside other I/O a resilver takes half of the time, and a scrub a quarter.
        return _lanes.Sum(lane => lane.RequestCount) == requests ? TimeSpan.Zero
            : Scan.Kind == ScanKind.Resilver ? took
            : 3 * took;
    }

    // The maps of what has been destroyed are not visited, and yet they are needed until its space is free.
    private Task<TimeSpan> TryFinishAsync() =>
        _stored.Catalog.Remains.Any() ? Task.FromResult(PollTime) : EndAsync(ScanState.Finished);

    private async Task<TimeSpan> EndAsync(ScanState state)
    {
        await _disk.Batch.FlushAsync();
        DateTimeOffset now = _services.Now;
        ScanRecord ended = Scan with
        {
            State = state,
            End = now,
            LastScrubEnd = Scan.Kind == ScanKind.Scrub ? now : Scan.LastScrubEnd,
        };
        foreach (Leaf leaf in _disk.Disks.Leaves)
            _disk.Disks.Update(leaf, record => After(ended, record));
        Scan = ended;
        await _checkpoints.RunAsync();
        _disk.Health.Report(
            Scan.Errors > 0 ? LogLevel.Error : LogLevel.Notice,
            $"{(Scan.Kind == ScanKind.Scrub ? "scrub" : "resilver")} ended, "
            + $"with {Scan.RepairedBytes} bytes written and {Scan.Errors} errors");
        if (Scan.HasFoundAllIntact)
            await Resilvered!();
        return TimeSpan.Zero;
    }
}
