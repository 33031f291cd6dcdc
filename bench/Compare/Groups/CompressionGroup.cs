using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;
using Uzvol.Server.Datasets;

namespace Uzvol.Compare.Groups;

/// <summary>What compression costs where it gains nothing, what it gains on real files, and the read cache.</summary>
internal sealed class CompressionGroup(Options options, Report report)
{
    private const string Path = "engine";
    private const int MiB = 1 << 20;
    private const int TreeMiBMax = 256;

    // A disk's rate wanders by more than the 5% that is in question, and many short turns even that out.
    private const int TurnsPerRound = 7;

    private static readonly (string Algorithm, int BlockKiB)[] Settings =
        [("off", 16), ("lz4", 16), ("lz4", 128), ("zstd", 16), ("zstd", 128)];

    private readonly long _bytes = options.VolumeBytes;
    private readonly int _seconds = options.Seconds;
    private FileTree? _tree;

    // An emulated CPU takes long to compress.
    private FileTree Tree => _tree ??= new FileTree((int)Math.Min(_bytes / 64 / MiB, TreeMiBMax) * MiB);

    public void Run()
    {
        (string Name, Action<string> Measure)[] parts =
        [
            ("incompressible", Incompressible),
            ("cached", CachedReads),
            ("files in process", _ => FilesInProcess()),
            ("files in the guest", _ => GuestFiles.Run(options, report, Tree, Settings)),
        ];
        foreach ((string name, Action<string> measure) in parts.Where(part => options.Wants(part.Name)))
            measure(name);

        if (_tree is not null)
        {
            report.Note($"The files are {_tree.Count:N0} from {FileTree.Root}, which fill {_tree.Bytes / MiB} MiB of " +
                "4K pages. Ratio is that over the space that they take, metadata included.");
        }
    }

    /// <summary>Both sides write to one volume, so that they meet the same free space.</summary>
    private void Incompressible(string name)
    {
        using var pool = new EnginePool(options.Folder, 2 * _bytes);
        Volume volume = pool.CreateVolume("v", _bytes);
        int turns = TurnsPerRound * options.Rounds;
        Work wholeBlocks = Work.RandomWrite with { Name = "16K random write, depth 32", Bytes = 16 * 1024 };
        foreach (Work work in (Work[])[Work.SequentialWrite, wholeBlocks, Work.RandomWrite])
        {
            Sample Measure(string compression)
            {
                pool.Set(volume, DatasetProperties.Compression, compression);
                return pool.Measure(volume, work, seconds: 1);
            }

            report.Compare(
                Path, $"{name} {work.Name}", "compression=off", 0.95, () => Measure("off"), () => Measure("on"), turns);
        }

        report.Note($"The {name} rows are medians of {turns} x 1 s.");
    }

    private void CachedReads(string name)
    {
        long bytes = _bytes / 8 / MiB * MiB;
        using var pool = new EnginePool(options.Folder, 8 * bytes + 64 * MiB);
        (string Name, byte[]? Content, double? Target)[] fillings = [("", null, 5), (", lz4", Tree.Image(), null)];
        foreach ((string filling, byte[]? content, double? target) in fillings)
        {
            Volume Filled(string primaryCache)
            {
                Volume volume = pool.CreateEmptyVolume(
                    content is null ? primaryCache : $"{primaryCache}-lz4", bytes, DatasetProperties.BlockBytesDefault);
                pool.Set(volume, DatasetProperties.PrimaryCache, primaryCache);
                pool.Transfer(volume, Work.SequentialWrite with { Content = content }, bytes);
                return volume;
            }

            Volume uncached = Filled("metadata"), cached = Filled("all");

            // Leaves about one page in 3,000 unread.
            pool.Transfer(cached, Work.RandomRead, 8 * bytes);
            report.Compare(
                Path, $"{name} {Work.RandomRead.Name}{filling}", "uncached", target,
                () => pool.Measure(uncached, Work.RandomRead, _seconds),
                () => pool.Measure(cached, Work.RandomRead, _seconds));
        }

        Volume holes = pool.CreateEmptyVolume("holes", bytes, DatasetProperties.BlockBytesDefault);
        double ceiling = pool.Measure(holes, Work.RandomRead, _seconds).PerSecond;
        report.Note($"On a volume of holes the same reads reach {ceiling:N0} a second; the load allows at least that.");
    }

    /// <summary>The files' bytes, repeated to fill a volume, in requests of 1 MiB.</summary>
    private void FilesInProcess()
    {
        Work write = Work.SequentialWrite with { Content = Tree.Image() };
        long bytes = _bytes / 4 / Tree.Bytes * Tree.Bytes;
        foreach ((string algorithm, int blockKiB) in Settings)
        {
            using var pool = new EnginePool(options.Folder, 2 * _bytes);
            Volume volume = pool.CreateEmptyVolume("v", bytes, blockKiB * 1024);
            pool.Set(volume, DatasetProperties.Compression, algorithm);
            pool.Transfer(volume, write, bytes);
            double ratio = (double)bytes / pool.ReferencedBytes(volume);
            double MiBPerSecond(Work work) => pool.Measure(volume, work, _seconds).PerSecond * work.Bytes / MiB;
            IEnumerable<Packing> runs = Enumerable.Range(0, options.Rounds)
                .Select(_ => new Packing(ratio, MiBPerSecond(write), MiBPerSecond(Work.SequentialRead)));
            report.Add(Path, $"{algorithm}, {blockKiB}K blocks", Packing.Summarise([.. runs]));
        }
    }
}
