using Uzvol.Engine;
using Uzvol.Engine.Maps;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

/// <summary>Keeps a pool busy with a mix of requests and commands that is itself drawn from the seed.</summary>
internal sealed class Workload(Stage stage, Random random)
{
    private const int VolumesMax = 4;

    private readonly Client _client = stage.Client;
    private readonly int _depth = random.Scale(24);
    private readonly int _pagesMax = random.OneOf(1, 4, 16, 16, 300);
    private readonly int _readOdds = random.OneOf(2, 3, 10);
    private readonly int _flushOdds = random.OneOf(0, 3, 10, 30);
    private readonly int _forceOdds = random.OneOf(0, 0, 4, 20);
    private readonly int _holeOdds = random.OneOf(0, 3, 10, 30);
    private readonly int _unalignedOdds = random.OneOf(0, 1, 3, 10);
    private readonly int _commandOdds = random.OneOf(10, 40, 200);
    private readonly bool _fillsPool = stage.Geometry.DiskPages < 1000 && random.OneIn(2);
    private int _volumesMade;

    /// <summary>Starts so many operations, and returns with the last of them in flight.</summary>
    public void Run(int operations, bool allowsCommands = true)
    {
        for (; operations > 0; operations--)
        {
            stage.Machine.RunUntil(() =>
                _client.Poll() || (_client.RequestsInFlight < _depth && _client.Volumes.Count > 0));
            IReadOnlyList<VolumeModel> volumes = _client.Volumes;
            if (volumes.Count == 0 && !allowsCommands)
                return;
            if (volumes.Count == 0 || (allowsCommands && !_client.IsInCommand && random.OneIn(_commandOdds)))
                Command(volumes);
            else if (random.OneIn(300))
                stage.Machine.RunFor(TimeSpan.FromMilliseconds(random.Scale(8000)));
            else
                Request(volumes[random.Next(volumes.Count)]);
        }
    }

    private void Command(IReadOnlyList<VolumeModel> volumes)
    {
        stage.Machine.Tuning.MapCacheMaxBytes = random.OneOf(1, 1 << 20);
        VolumeModel? volume = volumes.Count > 0 ? volumes[random.Next(volumes.Count)] : null;
        if (volume is null || (volumes.Count < VolumesMax && random.OneIn(2)))
            _client.Create(NewVolume());
        else if (random.OneIn(4))
            _client.Destroy(volume);
        else if (random.OneIn(2))
            _client.Set(volume, NewSync(), volume.IsThick ^ random.OneIn(3), random.Scale(9000));
        else
            _client.Sync();
    }

    private string NewSync() => random.OneOf("standard", "standard", "standard", "standard", "always", "disabled");

    private VolumeModel NewVolume()
    {
        int pages = random.Scale(_fillsPool ? (int)stage.Geometry.DataSize.Pages : 100);
        if (_fillsPool && random.OneIn(2))
            pages = (int)stage.Geometry.DataSize.Pages / random.Next(2, 5);
        long sectors = (long)pages * Sectors.PerPage - (random.OneIn(4) ? random.Next(Sectors.PerPage) : 0);
        List<Sectors> windows = [new(0, sectors)];

        // A huge one, with windows astride the edges of nodes at each level.
        bool isHuge = random.OneIn(3);
        for (int level = 1, levels = random.Next(2, MapShape.HeightMax); isHuge && level <= levels; level++)
        {
            long edge = MapShape.EntrySpan(level) * random.Next(1, 6);
            if ((edge - 8) * Sectors.PerPage < sectors || (edge + 8) > VolumeShape.SizeBytesMax >> 12)
                continue;
            sectors = (edge + random.Scale(8)) * Sectors.PerPage;
            windows.Add(new((edge - random.Scale(8)) * Sectors.PerPage, sectors));
        }
        var shape = new VolumeShape(sectors * Sectors.Bytes, 512 << random.Next(9), Sectors.Bytes);
        return new($"v{_volumesMade++}", shape, windows) { IsThick = !isHuge && random.OneIn(2), Sync = NewSync() };
    }

    private void Request(VolumeModel volume)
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

    private Sectors NewRange(VolumeModel volume)
    {
        Sectors window = volume.Windows[random.Next(volume.Windows.Count)];
        int unit = random.OneIn(_unalignedOdds) ? 1 : Sectors.PerPage;
        int units = (int)(window.Count + unit - 1) / unit;
        int count = Math.Min(units, random.Scale(_fillsPool ? 300 : _pagesMax * Sectors.PerPage / unit));

        // Requests crowd the start of a window, so that many overlap.
        int first = random.OneIn(3) ? random.Scale(units - count + 1) - 1 : random.Next(units - count + 1);
        return new(window.First + first * unit, Math.Min(window.End, window.First + (first + count) * unit));
    }
}
