using Uzvol.Engine;
using Uzvol.Simulator.Hardware;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

/// <summary>Keeps a pool busy with a mix of requests and commands that is itself drawn from the seed.</summary>
internal sealed class Workload(Stage stage, Random random, bool fillsPool)
{
    private readonly Client _client = stage.Client;
    private readonly CommandMix _commands = new(stage, random, fillsPool);
    private readonly int _depth = random.Scale(24);
    private readonly int _pagesMax = random.OneOf(1, 4, 16, 16, 300);
    private readonly int _readOdds = random.OneOf(2, 3, 10);
    private readonly int _flushOdds = random.OneOf(0, 3, 10, 30);
    private readonly int _forceOdds = random.OneOf(0, 0, 4, 20);
    private readonly int _holeOdds = random.OneOf(0, 3, 10, 30);
    private readonly int _unalignedOdds = random.OneOf(0, 1, 3, 10);
    private readonly int _commandOdds = random.OneOf(4, 10, 10, 40, 200);
    private readonly int _resizeOdds = random.OneOf(5, 20, 200);
    private readonly int _scanOdds = random.OneOf(0, 2, 5);
    private readonly int _trimOdds = random.OneOf(0, 10, 40, 200);
    private (DatasetModel? Volume, long Next) _scan;
    private Task _trim = Task.CompletedTask;

    /// <summary>Some runs have few commands, and would otherwise spend most of their time on the defaults.</summary>
    public void DrawSettings()
    {
        ResizeCache();
        _commands.BeginTune(_client.Model.All[0]);
        stage.RunUntilIdle();
    }

    /// <summary>Starts so many operations, and returns with the last of them in flight.</summary>
    public void Run(int operations, bool allowsCommands = true)
    {
        for (; operations > 0; operations--)
        {
            stage.Machine.RunUntil(() =>
                _client.Poll() || (_client.RequestsInFlight < _depth && _client.Targets.Count > 0));
            if (!_client.IsInCommand && !_client.ExcusesErrors)
                Verdict.Require(stage.Contents.CheckNewSnapshots(), "a new snapshot can be read");
            if (random.OneIn(_resizeOdds))
                ResizeCache();
            if (random.OneIn(_trimOdds))
                Trim();
            List<DatasetModel> targets = _client.Targets;
            if (!random.OneIn(8))
                targets.RemoveAll(target => target.IsSnapshot);
            if (allowsCommands && _client.CanCommand && (targets.Count == 0 || random.OneIn(_commandOdds)))
                _commands.BeginOne();
            else if (targets.Count == 0 || random.OneIn(300))
                stage.Machine.RunFor(TimeSpan.FromMilliseconds(random.Scale(8000)));
            else if (random.OneIn(_scanOdds))
                Scan(targets);
            else
                Request(targets[random.Next(targets.Count)]);
        }
    }

    private void ResizeCache()
    {
        Tuning tuning = stage.Machine.Tuning;
        tuning.CacheMaxBytes = random.OneOf(1, 64 << 10, 256 << 10, 1 << 20, 4 << 20, 0);
        tuning.CacheMinBytes = random.OneOf(0, 1, 512 << 10);
        tuning.CacheMetaLimitBytes = random.OneOf(0, 0, 1, 64 << 10);
        if (random.OneIn(2))
            stage.Machine.Memory.Look(random.OneOf(-(1 << 20), 256 << 10, 1 << 30, 1 << 30), random.OneIn(8));
    }

    /// <summary>Nothing waits for it, and it may well be refused.</summary>
    private void Trim()
    {
        Verdict.Require(_trim.Exception?.InnerException is null or PoolException, $"a trim meets {_trim.Exception}");
        stage.Machine.Disks[random.Next(stage.Machine.Disks.Count)].DiscardFailsOdds = random.OneOf(0, 0, 0, 10);
        DiskStatus[] disks = [.. _client.Pool.Describe().Disks];
        ulong? guid = random.OneIn(3) ? disks[random.Next(disks.Length)].Record.Guid : null;
        _trim = random.OneIn(8) ? _client.Pool.Trims.CancelAsync(guid) : _client.Pool.Trims.StartAsync(guid);
    }

    /// <summary>Reads on from where it last did, which sets read-ahead going beside the other requests.</summary>
    private void Scan(List<DatasetModel> targets)
    {
        DatasetModel volume = targets.Find(target => target == _scan.Volume) ?? targets[random.Next(targets.Count)];
        Sectors window = volume.Content!.Windows.FirstOrDefault(w => w.First <= _scan.Next && _scan.Next < w.End);
        Sectors range = window.Count == 0
            ? NewRange(volume)
            : new(_scan.Next, Math.Min(window.End, _scan.Next + random.Scale(8) * Sectors.PerPage));
        _scan = (volume, range.End);
        _client.Submit(volume, VolumeOperation.Read, range);
    }

    private void Request(DatasetModel volume)
    {
        Sectors range = NewRange(volume);
        if (random.OneIn(_flushOdds))
        {
            _client.Submit(volume, VolumeOperation.Flush, default);
        }
        else if (random.OneIn(_readOdds))
        {
            _client.Submit(volume, random.OneIn(8) ? VolumeOperation.Probe : VolumeOperation.Read, range);
        }
        else if (random.OneIn(_holeOdds))
        {
            Sectors other = random.OneIn(4) ? NewRange(volume) : range;
            _client.Submit(
                volume,
                random.OneOf(VolumeOperation.Discard, VolumeOperation.WriteZeroes),
                new(Math.Min(range.First, other.First), Math.Max(range.End, other.End)),
                random.OneIn(_forceOdds));
        }
        else
        {
            _client.Submit(volume, VolumeOperation.Write, range, random.OneIn(_forceOdds));
        }
    }

    private Sectors NewRange(DatasetModel volume)
    {
        IReadOnlyList<Sectors> windows = volume.Content!.Windows;
        Sectors window = windows[random.Next(windows.Count)];
        int unit = random.OneIn(_unalignedOdds) ? 1 : Sectors.PerPage;
        int units = (int)(window.Count + unit - 1) / unit;
        int count = Math.Min(units, random.Scale(fillsPool ? 300 : _pagesMax * Sectors.PerPage / unit));

        // Requests crowd the start of a window, so that many overlap.
        int first = random.OneIn(3) ? random.Scale(units - count + 1) - 1 : random.Next(units - count + 1);
        return new(window.First + first * unit, Math.Min(window.End, window.First + (first + count) * unit));
    }
}
