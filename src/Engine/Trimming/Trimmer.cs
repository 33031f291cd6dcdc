// To a crash, a discard is a write of rubbish. So it goes only to pages that the allocator could hand out, and they are
// kept from it until the disks have answered. A step is a job of the strand, so no checkpoint ever finds pages on loan,
// and a write that lacks them waits for the step's end.
using System.Runtime.InteropServices;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Space;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;

namespace Uzvol.Engine.Trimming;

/// <summary>Hands free space down to a pool's disks in steps, with rests while there is other I/O.</summary>
internal sealed class Trimmer : IDisposable
{
    /// <summary>The property of the root dataset that, if it is "on", has freed space trimmed unasked.</summary>
    public const string AutoProperty = "pool/autotrim";

    // A file takes no other I/O while a hole is punched in it, so beside requests the steps are this much smaller.
    private const int BusyStepDivisor = 8;

    private readonly EngineServices _services;
    private readonly DiskSession _disk;
    private readonly StoredPool _stored;
    private readonly Ledger _ledger;
    private readonly Lane[] _lanes;
    private readonly Func<Func<Task>, Task> _runCommand;
    private readonly DiscardBatch _batch;
    private readonly FreedSpace _freed;
    private readonly DelayedJob _step;
    private readonly DelayedJob _sweep;
    private long _requestsSeen;

    // How far autotrim's pass over the pool has come, while there is one.
    private long? _sweepPlace;

    internal Trimmer(
        EngineServices services,
        DiskSession disk,
        StoredPool stored,
        Ledger ledger,
        Lane[] lanes,
        Func<Func<Task>, Task> runCommand)
    {
        (_services, _disk, _stored, _ledger, _lanes, _runCommand) = (services, disk, stored, ledger, lanes, runCommand);
        (_batch, _freed) = (new(services.Platform, disk, ledger), new(disk.Pages));
        IEventLoop loop = services.Platform.Loops[0];
        (_step, _sweep) = (new(loop, disk.Strand, StepAsync), new(loop, disk.Strand, BeginSweepAsync));
    }

    private TimeProvider Time => _services.Platform.Time;

    private bool IsOver => _ledger.IsClosing || _ledger.IsSuspended;

    private bool IsAnyRunning => Array.Exists(_disk.Disks.Leaves, leaf => leaf.Trim.IsRunning);

    /// <summary>From any thread: starts on one disk, or on all that can be trimmed and are not being so.</summary>
    public Task StartAsync(ulong? diskGuid = null) => _runCommand(() =>
    {
        List<Leaf> named = Find(diskGuid), able = named.FindAll(IsAble);
        if (able.Count == 0)
        {
            throw new PoolException(
                PoolError.Invalid,
                diskGuid is null ? "no devices in pool support trim operations"
                : named[0].Record.IsOnline ? "trim operations are not supported by this device"
                : "the device is not online");
        }
        if (able.TrueForAll(leaf => leaf.Trim.IsRunning))
            throw new PoolException(PoolError.Exists, "currently trimming; use 'pool trim -c' to cancel current trim");
        foreach (Leaf leaf in named.Where(leaf => !leaf.Trim.IsRunning))
        {
            long start = _disk.Disks.VdevOf(leaf).Geometry.DataStart;
            Enter(leaf, able.Contains(leaf) ? TrimState.Running : TrimState.None);
            leaf.Trim = leaf.Trim with { Place = start, Percent = 0 };
        }
        StepAfter(TimeSpan.Zero);
        return Task.CompletedTask;
    });

    /// <summary>From any thread.</summary>
    public Task CancelAsync(ulong? diskGuid = null) => _runCommand(() =>
    {
        List<Leaf> running = Find(diskGuid).FindAll(leaf => leaf.Trim.IsRunning);
        if (running.Count == 0)
            throw new PoolException(PoolError.NotFound, "there is no active trim");
        running.ForEach(leaf => Enter(leaf, TrimState.Cancelled));
        return Task.CompletedTask;
    });

    public void Dispose() => _freed.Dispose();

    /// <summary>On the strand, at the end of each checkpoint.</summary>
    internal void OnReleasing(PageBitmap retired)
    {
        if (_stored.Catalog.Require(DatasetId.Root).Properties.GetValueOrDefault(AutoProperty) == "on")
            _freed.Add(retired);
        else if (!_freed.IsEmpty)
            _freed.Clear();
        Gather();
    }

    private static bool IsAble(Leaf leaf) => leaf is { Record.IsOnline: true, Disk.CanDiscard: true };

    private List<Leaf> Find(ulong? guid) =>
        _disk.Disks.Leaves.Where(leaf => leaf.Record.Guid == (guid ?? leaf.Record.Guid)).ToList() is [_, ..] found
            ? found
            : throw new PoolException(PoolError.NotFound, "no such device in pool");

    private void Enter(Leaf leaf, TrimState state, string? problem = null) =>
        leaf.Trim = leaf.Trim with { State = state, Time = _services.Now, Problem = problem };

    private void Gather()
    {
        if (_sweepPlace is null && !_freed.IsEmpty && !IsOver)
            _sweep.RunAfter(_services.Tuning.Bounds.AutoTrimDelay);
    }

    private Task BeginSweepAsync()
    {
        _sweepPlace = 0;
        StepAfter(TimeSpan.Zero);
        return Task.CompletedTask;
    }

    private void StepAfter(TimeSpan rest)
    {
        if (!IsOver)
            _step.RunAfter(rest);
    }

    private async Task StepAsync()
    {
        if (IsOver)
            return;
        try
        {
            (long start, bool wasBusy) = (Time.GetTimestamp(), HaveRequestsCome());
            await (IsAnyRunning ? TrimAskedAsync(PagesPerVdev(wasBusy)) : SweepAsync(PagesPerVdev(wasBusy)));

            // Beside other I/O a trim takes a quarter of the time.
            if (IsAnyRunning || _sweepPlace is not null)
                StepAfter(HaveRequestsCome() || wasBusy ? 3 * Time.GetElapsedTime(start) : TimeSpan.Zero);
        }
        catch (Exception bug)
        {
            _disk.Health.SuspendForBug(bug);
        }
    }

    private bool HaveRequestsCome()
    {
        (long before, _requestsSeen) = (_requestsSeen, _lanes.Sum(lane => lane.RequestCount));
        return _requestsSeen != before;
    }

    // Writers keep half of their room.
    private long PagesPerVdev(bool isBusy)
    {
        long most = _services.Tuning.Bounds.TrimPagesPerStepMax / (isBusy ? BusyStepDivisor : 1);
        lock (_ledger.Lock)
            return Math.Max(Math.Min(most, _ledger.Room.Pages / 2 / _disk.Disks.Vdevs.Count), FreedSpace.UnitPages);
    }

    private async Task TrimAskedAsync(long pagesMax)
    {
        List<(Geometry Vdev, List<Leaf> Leaves, long Place)> moves = [];
        foreach (Vdev vdev in _disk.Disks.Vdevs)
        {
            // Disks that started later go first, until they have caught up with the others.
            var groups = vdev.Leaves.Where(leaf => leaf.Trim.IsRunning).GroupBy(leaf => leaf.Trim.Place)
                .OrderBy(group => group.Key).ToList();
            if (groups.Count == 0)
                continue;
            List<Leaf> last = [.. groups[0]];
            long end = groups.Count > 1 ? groups[1].Key : vdev.Geometry.DataEnd;
            _batch.BeginVdev(pagesMax);
            moves.Add((vdev.Geometry, last, _batch.Add(vdev.Geometry, last, groups[0].Key, end, unitPages: 1)));
        }
        await RunBatchAsync();
        foreach ((Geometry vdev, List<Leaf> leaves, long place) in moves.Where(_ => !_ledger.IsSuspended))
            leaves.FindAll(leaf => leaf.Trim.IsRunning).ForEach(leaf => Advance(leaf, vdev, place));
    }

    private void Advance(Leaf leaf, Geometry vdev, long place)
    {
        if (!leaf.Record.IsOnline)
        {
            Enter(leaf, TrimState.Failed, "the device is not online");
            return;
        }
        int percent = (int)((place - vdev.DataStart) * 100 / vdev.DataSize.Pages);
        leaf.Trim = leaf.Trim with { Place = place, Percent = percent };
        if (place == vdev.DataEnd)
            Enter(leaf, TrimState.Finished);
    }

    private Task SweepAsync(long pagesMax)
    {
        if (_sweepPlace is not { } place || _freed.Next(place) is not { } first)
        {
            _sweepPlace = null;
            Gather();
            return Task.CompletedTask;
        }
        Vdev vdev = _disk.Disks.Find(new((ulong)first));
        Geometry geometry = vdev.Geometry;
        List<Leaf> able = [.. vdev.Leaves.Where(IsAble)];
        _batch.BeginVdev(pagesMax);
        while (_batch.PagesLeft > 0 && _freed.Next(place) is { } start && start < geometry.DataEnd)
        {
            long end = Math.Min(_freed.EndOfRun(start, _batch.PagesLeft), geometry.DataEnd);
            place = _batch.Add(geometry, able, Math.Max(start, geometry.DataStart), end, FreedSpace.UnitPages);
            _freed.Remove(start, place);
        }
        _sweepPlace = place;
        return RunBatchAsync();
    }

    private async Task RunBatchAsync()
    {
        foreach ((Leaf leaf, long bytes, int errno) in await _batch.RunAsync())
        {
            TrimRecord trim = leaf.Trim;
            leaf.Trim = trim with { TrimmedBytes = trim.TrimmedBytes + bytes, Errors = trim.Errors + int.Sign(errno) };
            if (errno == 0)
                continue;
            string problem = $"a discard on {leaf.Record.Path} failed: {Marshal.GetPInvokeErrorMessage(errno)}";

            // Autotrim goes on trying, and must not fill the log.
            if (trim.IsRunning || trim.Errors == 0)
                _disk.Health.Report(LogLevel.Warning, $"{problem}; no data is affected");
            if (trim.IsRunning)
                Enter(leaf, TrimState.Failed, problem);
        }
    }
}
