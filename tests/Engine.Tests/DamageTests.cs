using Uzvol.Engine.Labels;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

public sealed class DamageTests : IDisposable
{
    private const int LeafBytes = 192 * Size.Page;

    private static readonly byte[] Data = Pattern.Noise(seed: 1, 2 * LeafBytes);

    private readonly SimulatedPool _pool = SimulatedPool.Create();

    public DamageTests()
    {
        _pool.CreateVolume("v", Data.Length).Write(0, Data);
        _pool.Close();
    }

    private RootRecord Root => RootRecord.Decode(_pool.Media.Read(0))!;

    private long FirstLeaf => _pool.Find([.. "uzmn"u8, .. new byte[12]]).Single();

    [Fact]
    public void RottenPageFailsItsOwnReadsAndIsReported()
    {
        _pool.Spoil(_pool.Find(Data[Size.Page..(2 * Size.Page)]).Single());
        Assert.StartsWith("tank/v: data at offset 4096 fails its checksum", _pool.Check().Faults.Single());

        SimulatedVolume volume = _pool.Reopen().Volume("v");

        Assert.Equal(IoStatus.IoError, volume.Try(VolumeOperation.Read, 0, Size.KiB(16)));
        Assert.Equal(Data[..Size.Page], volume.Read(0, Size.Page));
        Assert.Equal(["tank/v"], _pool.Status.DamagedVolumes);
        Assert.Equal((PoolHealth.Online, 1), (_pool.Status.Health, _pool.Vdev.ChecksumErrors));
    }

    [Fact]
    public void PartOfARottenPageCannotBeWrittenButAllOfItCan()
    {
        _pool.Spoil(_pool.Find(Data[..Size.Page]).Single());
        SimulatedVolume volume = _pool.Reopen().Volume("v");

        Assert.Equal(IoStatus.IoError, volume.Try(VolumeOperation.Write, 0, 512));
        volume.Write(0, Pattern.Of(9, Size.Page));

        Assert.Equal(Pattern.Of(9, Size.Page), volume.Read(0, Size.Page));
        Assert.Empty(_pool.Close().Check().Faults);
    }

    [Fact]
    public void RottenLeafLosesOnlyItsOwnPagesAndTheyCanBeWrittenAgain()
    {
        _pool.Spoil(FirstLeaf);

        _pool.Reopen().Volume("v").Write(0, Pattern.Of(9, Size.Page));
        Assert.Equal(LeafBytes / Size.Page, _pool.Close().Check().FaultCount);
        SimulatedVolume volume = _pool.Reopen().Volume("v");

        Assert.Equal(Pattern.Of(9, Size.Page), volume.Read(0, Size.Page));
        Assert.Equal(IoStatus.IoError, volume.Try(VolumeOperation.Read, Size.Page, Size.Page));
        Assert.Equal(Data[LeafBytes..], volume.Read(LeafBytes, LeafBytes));
        _pool.Destroy("v");
        Assert.Empty(_pool.Close().Check().Faults);
    }

    [Fact]
    public void RewritingWhatWasLostCannotTakeTheSpaceOfOtherVolumes()
    {
        _pool.Reopen().WithoutCompression().CreateVolume("big", Size.MiB(8)).Write(0, Pattern.Of(1, Size.MiB(8)));
        _pool.CreateVolume("other", Size.MiB(1));
        _pool.CreateVolume("filler", Size.MiB(64), isSparse: true).FillUntilRefused();
        _pool.Close();
        List<long> branches = _pool.Find([.. "uzmn"u8, 1]);
        branches.FindAll(page => new Maps.BranchNode(_pool.Media.Read(page))[10].Usage.DataPages > 0)
            .ForEach(_pool.Spoil);
        SimulatedVolume big = _pool.Reopen().Volume("big");
        big.Discard(0, Size.MiB(8));
        _pool.Sync();

        Assert.InRange(big.FillUntilRefused(), 0, Size.KiB(512));
        _pool.Volume("other").Write(0, Pattern.Of(2, Size.MiB(1)));
        _pool.Close().Reopen().Volume("big").Write(0, Pattern.Of(3, Size.MiB(8)));
    }

    [Fact]
    public void ThickVolumeOnAFullPoolOutlivesALostLeaf()
    {
        using var pool = SimulatedPool.Create(Size.MiB(32)).WithoutCompression();
        pool.CreateVolume("v", Data.Length).Write(0, Data);
        pool.Sync();
        long leaf = pool.Find([.. "uzmn"u8, .. new byte[12]]).Single();
        pool.CreateVolume("filler", Size.MiB(64), isSparse: true).FillUntilRefused();
        pool.Close().Spoil(leaf);
        SimulatedVolume volume = pool.Reopen().Volume("v");
        volume.Write(0, Data[..Size.Page]);
        pool.Sync();

        volume.Write(0, Data);

        Assert.Equal(Data, volume.Read(0, Data.Length));
    }

    [Fact]
    public void UnflushedWriteThatCannotBeReadBackStopsTheOpeningUnlessForced()
    {
        byte[] page = Pattern.Noise(seed: 9, Size.Page);
        ulong continuity = _pool.Reopen().Pool.Continuity;
        _pool.Volume("v").Write(0, page);
        _pool.Kill().Disk.Faults = new() { UnreadablePages = _pool.Find(page).ToHashSet() };

        Assert.StartsWith(
            "cannot read back a recent write", Assert.Throws<PoolException>(() => _pool.Reopen()).Message);
        Assert.NotEqual(continuity, _pool.Reopen(new() { DiscardDamagedJournal = true }).Pool.Continuity);
    }

    [Fact]
    public void EitherCopyOfABranchIsEnough()
    {
        foreach (long copy in _pool.Find([.. "uzmn"u8, 1]))
        {
            _pool.Spoil(copy);
            Assert.Equal((0, 1), (_pool.Check().FaultCount, _pool.Check().Covered.Count));
            Assert.Equal(Data, _pool.Reopen().Volume("v").Read(0, Data.Length));
            _pool.Close().Spoil(copy);
        }

        _pool.Spoil(_pool.Find([.. "uzmn"u8, 1])[1]);
        _pool.Reopen().Volume("v").Discard(0, Size.Page);
        Assert.Equal((0, 0), (_pool.Close().Check().FaultCount, _pool.Check().Covered.Count));
    }

    [Fact]
    public void VolumeWithAnUnreadableLeafCanBeDestroyedAndTheNextOpeningFreesTheRest()
    {
        _pool.Disk.Faults = new() { UnreadablePages = new HashSet<long> { FirstLeaf } };

        _pool.Reopen().Destroy("v");

        Assert.Equal(PoolHealth.Online, _pool.Status.Health);
        Assert.StartsWith($"{LeafBytes} bytes are leaked", _pool.Close().Check().Faults.Single());
        Assert.Empty(_pool.Reopen().Close().Check().Faults);
    }

    [Fact]
    public void UnreadableLeafIsGivenUpOnlyWhenAsked()
    {
        _pool.Disk.Faults = new() { UnreadablePages = new HashSet<long> { FirstLeaf } };
        _pool.Reopen().Volume("v").Write(0, Pattern.Of(9, Size.Page), forceUnitAccess: true);
        Assert.Throws<PoolException>(_pool.Sync);

        PoolException refusal = Assert.Throws<PoolException>(() => _pool.Kill().Reopen());
        SimulatedVolume volume = _pool.Reopen(new() { DiscardDamagedJournal = true }).Volume("v");

        Assert.Contains("'pool import -F'", refusal.Message, StringComparison.Ordinal);
        Assert.Equal(Pattern.Of(9, Size.Page), volume.Read(0, Size.Page));
        Assert.Equal(Data[LeafBytes..], volume.Read(LeafBytes, LeafBytes));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void PoolOpensWithEitherEndDestroyedAndMendsIt(bool isFront)
    {
        long first = isFront ? 0 : _pool.Geometry.DataEnd;
        for (long page = first; page < first + _pool.Geometry.LabelPages; page++)
            _pool.Media.Alter(page, bytes => Array.Fill(bytes, (byte)0x55));
        Assert.Equal(2, _pool.Check().Covered.Count);

        Assert.Equal(Data, _pool.Reopen().Volume("v").Read(0, Data.Length));
        Assert.Empty(_pool.Close().Check().Covered);
    }

    [Fact]
    public void PoolWithEveryLabelDamagedIsRefused()
    {
        _pool.Find([.. "uzvolbl"u8]).ForEach(_pool.Spoil);

        Assert.StartsWith("every label of /dev/simulated is damaged", _pool.Refusal().Message);
    }

    [Fact]
    public void EitherCopyOfTheMetadataIsEnoughAndTheOtherIsMended()
    {
        _pool.Spoil(Root.Catalog.Top.First.PageIndex);
        _pool.Spoil(Root.SpaceMap.Top.Second.PageIndex);
        Assert.Equal(2, _pool.Check().Covered.Count);

        Assert.Equal(Data, _pool.Reopen().Volume("v").Read(0, Data.Length));
        Assert.Empty(_pool.Close().Check().Covered);
    }

    [Fact]
    public void PoolWithBothCopiesOfItsCatalogDamagedIsRefused()
    {
        _pool.Spoil(Root.Catalog.Top.First.PageIndex);
        _pool.Spoil(Root.Catalog.Top.Second.PageIndex);

        Assert.StartsWith("the dataset catalog on /dev/simulated is damaged in both copies", _pool.Refusal().Message);
    }

    [Fact]
    public void LostFlushedJournalBlockNeedsConsentToGoOnWithout()
    {
        _pool.Reopen().Volume("v").Write(0, Pattern.Of(9, Size.Page), forceUnitAccess: true);
        _pool.Pause();
        _pool.CutPower(Survivors.All).Spoil(_pool.Geometry.JournalStart + 1);

        Assert.StartsWith("the journal is damaged at page", _pool.Check().Faults.Single());
        Assert.EndsWith("use 'pool import -F' to go on without them", _pool.Refusal().Message);
        Assert.Equal(Data, _pool.Reopen(new() { DiscardDamagedJournal = true }).Volume("v").Read(0, Data.Length));
    }

    [Fact]
    public void UnknownFeaturesAreRefusedByName()
    {
        RootRecord future = Root with { Features = ["teleport", "time_travel"] };
        _pool.Find([.. "uzvolbl"u8]).ForEach(page => _pool.Media.Alter(page, bytes => future.Encode(bytes)));

        Assert.Contains("(teleport, time_travel); upgrade uzvol", _pool.Refusal().Message, StringComparison.Ordinal);
    }

    [Fact]
    public void LaterVersionIsRefusedEvenIfOnlyOneLabelHasIt()
    {
        _pool.Media.Alter(0, bytes =>
        {
            bytes[16] = 2;
            RootRecord.Seal(bytes);
        });

        Assert.Equal(PoolError.Unsupported, _pool.Refusal().Error);
    }

    [Fact]
    public void DiskMayGrowButNotShrink()
    {
        _pool.Media.Pages -= 1;
        Assert.EndsWith("restore its size", _pool.Refusal().Message);

        _pool.Media.Pages += 1000;
        Assert.Empty(_pool.Check().Covered);
        Assert.Equal(Data, _pool.Reopen().Volume("v").Read(0, Data.Length));
    }

    public void Dispose() => _pool.Dispose();
}
