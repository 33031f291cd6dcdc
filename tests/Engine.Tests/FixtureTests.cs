using System.IO.Compression;
using System.Text;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

/// <summary>
/// Each fixture is the disk that <see cref="LiveAndLosePower"/> left under one version of the format.
/// </summary>
public sealed class FixtureTests
{
    private const int DiskBytes = 64 << 20;
    private const long FarOffset = 99L << 40;

    public static TheoryData<int> Versions => [.. Enumerable.Range(1, RootRecord.FormatVersion)];

    [Theory]
    [MemberData(nameof(Versions))]
    public void PoolOfEveryVersionOpensWhole(int version)
    {
        using var pool = SimulatedPool.Create(DiskBytes);
        pool.CutPower();
        using var image = new GZipStream(
            File.OpenRead(Path.Combine(AppContext.BaseDirectory, "Fixtures", $"pool-v{version}.img.gz")),
            CompressionMode.Decompress);
        for (int page = 0; page < DiskBytes / Size.Page; page++)
            pool.Media.Alter(page, bytes => image.ReadExactly(bytes));

        AssertHoldsItsHistory(pool);
    }

    /// <summary>It leaves its image beside the tests, to become the fixture of a new version.</summary>
    [Fact]
    public void PoolOfThisBuildWithTheSameHistoryHoldsTheSame()
    {
        using SimulatedPool pool = LiveAndLosePower();
        using (var image = new GZipStream(
            File.Create(Path.Combine(AppContext.BaseDirectory, "pool.img.gz")), CompressionLevel.SmallestSize))
        {
            for (int page = 0; page < DiskBytes / Size.Page; page++)
                image.Write(pool.Media.Read(page));
        }

        AssertHoldsItsHistory(pool);
    }

    // Compresses well, and differs in every sector.
    private static byte[] Text(string tag, int length) =>
        Encoding.ASCII.GetBytes(
            string.Concat(Enumerable.Range(0, length / 512).Select(i => $"{tag} {i}".PadRight(512))));

    private static SimulatedPool LiveAndLosePower()
    {
        var pool = SimulatedPool.Create(DiskBytes);
        pool.Set(DatasetId.Root, "sync", "standard");
        SimulatedVolume thick = pool.CreateVolume("thick", Size.MiB(2));
        pool.Set(thick.Id, "test:note", new('é', 3000));
        foreach ((int part, string compression) in ((string[])["off", "zstd", "lz4", "on"]).Index())
        {
            pool.Set(thick.Id, "compression", compression);
            int offset = part * Size.KiB(256);
            thick.Write(offset, Text("checkpointed", Size.MiB(1))[offset..(offset + Size.KiB(256))]);
        }
        pool.CreateVolume("sparse one", Size.TiB(100), isSparse: true).Write(FarOffset, Text("far", 512));
        pool.CreateVolume("doomed", Size.MiB(2)).Write(0, Text("doomed", Size.MiB(2)));
        pool.CreateFilesystem("box");
        DatasetId first = pool.Snapshot("thick@first");
        pool.Clone("thick@first", "box/clone").Write(0, Text("cloned", Size.KiB(4)));
        pool.Edit(draft =>
        {
            draft.Hold(first, "keep");
            draft.SetQuota(pool.Id("box"), Size.MiB(9));
            draft.Resize(pool.Id("box/clone"), Size.TiB(1));
            draft.Bookmark(first, "mark");
            draft.Reception.SetProperties(pool.Id("box"), new Dictionary<string, string> { ["test:from"] = "afar" });
        });
        byte[] stream = pool.Send("thick@first");
        Assert.Throws<PoolException>(() => pool.Receive("half", stream[..^1], isResumable: true));

        pool.Machine.Tuning.Bounds = pool.Machine.Tuning.Bounds with { LeavesFreedPerCheckpoint = 1 };
        pool.Destroy("doomed");
        thick.Write(Size.KiB(8), Text("journalled", Size.KiB(8)), forceUnitAccess: true);
        thick.Write(Size.MiB(1), [.. Text("packed", Size.KiB(12)), .. Pattern.Zeros(Size.KiB(4))]);
        thick.Discard(Size.KiB(64), Size.KiB(64));
        thick.Flush();
        return pool.CutPower(Survivors.All);
    }

    private static void AssertHoldsItsHistory(SimulatedPool pool)
    {
        pool.Machine.Tuning = new();
        Assert.True(pool.Check() is { FaultCount: 0, Covered: [], JournalChanges: > 0 });
        byte[] expected = [.. Text("checkpointed", Size.MiB(1)), .. Pattern.Zeros(Size.MiB(1))];
        Text("journalled", Size.KiB(8)).CopyTo(expected, Size.KiB(8));
        Text("packed", Size.KiB(12)).CopyTo(expected, Size.MiB(1));
        Array.Clear(expected, Size.KiB(64), Size.KiB(64));

        pool.Reopen().AwaitFreeing();

        Assert.Equal(
            [
                "tank", "tank/thick", "tank/sparse one", "tank/box", "tank/thick@first", "tank/box/clone",
                "tank/thick#mark", "tank/half",
            ],
            pool.Pool.Datasets().Select(dataset => dataset.Name));
        Assert.Equal(Text("checkpointed", Size.MiB(1)), pool.Volume("thick@first").Read(0, Size.MiB(1)));
        Assert.Equal(["keep"], pool.Dataset("thick@first").Holds.Keys);
        ulong guid = pool.Dataset("thick@first").Guid;
        Assert.Equal(guid, pool.Dataset("thick#mark").Guid);
        Assert.Equal(
            new(new(guid, FromGuid: 0, Size.MiB(1), SendOptions.None, "tank/thick@first"), "first", true, true),
            pool.Dataset("half").Partial!.Receipt);
        Assert.Equal(new("afar", IsOverridden: false), pool.Dataset("box").Received["test:from"]);
        Assert.Equal(Size.MiB(9), pool.Dataset("box").QuotaBytes);
        Assert.Equal(pool.Id("thick@first"), pool.Dataset("box/clone").Origin);
        Assert.Equal(
            [.. Text("cloned", Size.KiB(4)), .. Text("checkpointed", Size.KiB(8))[Size.KiB(4)..]],
            pool.Volume("box/clone").Read(0, Size.KiB(8)));
        Assert.Equal(expected, pool.Volume("thick").Read(0, Size.MiB(2)));
        Assert.Equal([.. Text("far", 512), .. Pattern.Zeros(512)], pool.Volume("sparse one").Read(FarOffset, 1024));
        Assert.Equal(new VolumeShape(Size.TiB(100), 16384, 512), pool.Dataset("sparse one").Shape);
        Assert.Equal(new string('é', 3000), pool.Dataset("thick").Properties["test:note"]);
        Assert.True(pool.Dataset("thick").Space.ReservationBytes > Size.MiB(2));
        Assert.InRange(pool.Status.AllocatedBytes, Size.KiB(448 + 256), Size.KiB(724 + 320));
        Assert.Empty(pool.Close().Check().Faults);
    }
}
