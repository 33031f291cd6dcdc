using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Server.Tests;

public sealed class RestartTests : IDisposable
{
    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public void UnflushedWriteIsThereAfterARestart()
    {
        using (var server = new TestServer(_scratch))
        {
            server.CreatePool("tank", _scratch.Disk("a"));
            server.CreateVolume("tank/v");
            using var writer = new VolumeClient(server, "tank/v");
            writer.Page.Fill(0xAB);
            Assert.Equal(0, writer.Send(VolumeOperation.Write, 8192));
        }

        using var restarted = new TestServer(_scratch);
        using var reader = new VolumeClient(restarted, "tank/v");
        reader.Page.Clear();

        Assert.Equal(0, reader.Send(VolumeOperation.Read, 8192));
        Assert.Equal(VolumeClient.PageBytes, reader.Page.Count((byte)0xAB));
    }

    [Fact]
    public void DeviceTagOutlivesARestartButNotTheLossOfSharedMemory()
    {
        using (var server = new TestServer(_scratch))
        {
            server.CreatePool("tank", _scratch.Disk("a"));
            server.CreateVolume("tank/v");
        }

        var tag = TagAfterARestart();
        Assert.Equal(tag, TagAfterARestart());

        Directory.Delete(_scratch["run"], recursive: true);

        Assert.NotEqual(tag, TagAfterARestart());
        // Nor for the next server, should that one have died before it had failed the device.
        Assert.NotEqual(tag, TagAfterARestart());

        ulong TagAfterARestart()
        {
            using var server = new TestServer(_scratch);
            var volume = server.Host.Pools.Open[0].Volumes[0];
            return new OwnerTags(server.RunDir).For(volume.Identity);
        }
    }

    [Fact]
    public void PoolWithoutACacheFileOutlastsTheServerButNotTheBoot()
    {
        CreatePools("always", "once", "again");
        using (var server = new TestServer(_scratch))
        {
            server.Do(new ExportPool("once"));
            Assignment[] settings = [new("cachefile", "none")];
            server.Do(new ImportPool("once", [_scratch["disks"]], false, false, false, Properties: settings));
            server.Do(new SetPoolProperty("again", new("cachefile", "none")));
            server.Do(new SetPoolProperty("again", new("cachefile", "")));
        }

        using (var server = new TestServer(_scratch))
            Assert.Equal("none", server.Do(new ListPools("once")).Pools[0].Settings["cachefile"]);

        var afterReboot = new PoolList(_scratch["state"], bootId: Guid.NewGuid());
        Assert.Equal(["again", "always"], afterReboot.Pools.Select(pool => pool.Name).Order());
    }

    [Fact]
    public void ExportedAndDestroyedPoolsStayClosed()
    {
        using (var server = new TestServer(_scratch))
        {
            foreach (var name in new[] { "kept", "exported", "destroyed" })
                server.CreatePool(name, _scratch.Disk(name));

            server.Do(new ExportPool("exported"));
            server.Do(new DestroyPool("destroyed"));
        }

        using var restarted = new TestServer(_scratch);

        Assert.Equal(["kept ONLINE"], States(restarted));
    }

    [Fact]
    public void PoolWhoseDiskIsMissingStaysListedAndStopsNoOther()
    {
        var disk = CreatePools("away", "here")[0];
        File.Move(disk, _scratch["hidden"]);

        using (var server = new TestServer(_scratch))
        {
            Assert.Equal(["away UNAVAIL", "here ONLINE"], States(server));
            Assert.Contains(server.Log.Lines, line => line.Contains($"cannot open pool 'away': {disk} does not exist"));
            Assert.Contains("pool is unavailable", server.Try(new ListDatasets(["away"], 0, [])).Errors[0]);
            server.CreatePool("later", _scratch.Disk("later"));
        }

        File.Move(_scratch["hidden"], disk);
        using var restarted = new TestServer(_scratch);

        Assert.Equal(["away ONLINE", "here ONLINE", "later ONLINE"], States(restarted));
    }

    [Fact]
    public void BackupBesideAFileThatHasGoneIsLeftAlone()
    {
        var disk = CreatePools("tank")[0];
        File.Copy(disk, $"{disk}.backup");
        File.Move(disk, _scratch["hidden"]);
        var before = File.ReadAllBytes($"{disk}.backup");

        using (var server = new TestServer(_scratch))
            Assert.Equal(["tank UNAVAIL"], States(server));

        File.Move(_scratch["hidden"], $"{disk}.renamed");
        using var restarted = new TestServer(_scratch);

        Assert.Equal(["tank ONLINE"], States(restarted));
        Assert.True(before.AsSpan().SequenceEqual(File.ReadAllBytes($"{disk}.backup")));
    }

    [Fact]
    public void UnavailablePoolCanBeImportedOrForgotten()
    {
        var disks = CreatePools("lost", "moved");
        File.Delete(disks[0]);
        File.Move(disks[1], _scratch["elsewhere"]);

        using (var server = new TestServer(_scratch))
        {
            server.Do(new ExportPool("lost"));
            server.Do(new ImportPool("moved", [_scratch["elsewhere"]], false, false, false));
        }

        using var restarted = new TestServer(_scratch);

        Assert.Equal(["moved ONLINE"], States(restarted));
    }

    [Fact]
    public void DisksThatHaveSwappedNamesAreNotMistakenForEachOther()
    {
        var disks = CreatePools("a", "b");
        File.Move(disks[0], _scratch["swap"]);
        File.Move(disks[1], disks[0]);
        File.Move(_scratch["swap"], disks[1]);

        using var server = new TestServer(_scratch);

        Assert.Equal(["a ONLINE", "b ONLINE"], States(server));
        Assert.Equal([disks[1], disks[0]], server.Host.Pools.All.SelectMany(entry => entry.Listing.Disks));
    }

    [Fact]
    public void DiskOfAnotherPoolIsNotTakenForOneThatHasGone()
    {
        var disks = CreatePools("a", "b");
        File.Move(disks[1], disks[0], overwrite: true);

        using var server = new TestServer(_scratch);

        Assert.Equal(["a UNAVAIL", "b ONLINE"], States(server));
        Assert.Equal($"{disks[0]} now holds another pool, 'b'", server.Do(new ListPools("a")).Pools[0].Problem);
    }

    [Theory]
    [InlineData("")]
    [InlineData("[null]")]
    [InlineData("""[{"name":"tank","guid":1,"disks":[]}]""")]
    public void DamagedListStopsTheStartAndIsKept(string text)
    {
        Directory.CreateDirectory(_scratch["state"]);
        File.WriteAllText(_scratch["state/pools.json"], text);

        var error = Assert.Throws<CommandException>(() => new TestServer(_scratch));

        Assert.Contains("pools.json: it is damaged; move it away", error.Message);
        Assert.Equal(text, File.ReadAllText(_scratch["state/pools.json"]));
    }

    [Fact]
    public void PoolThatCouldNotBeListedIsNotCreated()
    {
        using var server = new TestServer(_scratch);
        var disk = _scratch.Disk("a", 64 << 20);
        Directory.CreateDirectory(_scratch["state/pools.json.new"]);

        var reply = server.Try(new CreatePool("tank", [new(0, [disk])], false, []));

        Assert.Contains("writable state_dir", reply.Errors[0]);
        Assert.False(File.ReadAllBytes(disk).AsSpan().ContainsAnyExcept((byte)0));
    }

    [Theory]
    [InlineData("state_dir", "run_dir")]
    [InlineData("run_dir", "state_dir")]
    public void SecondServerIsRefusedAndTheFirstCarriesOn(string own, string shared)
    {
        using var first = new TestServer(_scratch);

        var error = Assert.Throws<CommandException>(() => new TestServer(_scratch, $"{own}={_scratch["other"]}"));

        Assert.Matches($"^cannot start: another server is already running .* its own {shared}$", error.Message);
        Assert.Empty(States(first));
    }

    [Fact]
    public void PoolThatAnotherServerHasOpenCannotBeImportedEvenByForce()
    {
        using var otherScratch = new Scratch();
        using var first = new TestServer(_scratch);
        using var second = new TestServer(otherScratch);
        var disk = _scratch.Disk("a");
        first.CreatePool("tank", disk);

        var reply = second.Try(new ImportPool("tank", [disk], false, Force: true, false));

        Assert.Contains("is locked by another server", Assert.Single(reply.Errors));
    }

    private static IEnumerable<string> States(TestServer server) =>
        server.Do(new ListPools(null)).Pools.Select(pool => $"{pool.Name} {pool.Health}");

    private string[] CreatePools(params string[] names)
    {
        using var server = new TestServer(_scratch);
        var disks = Array.ConvertAll(names, name => _scratch.Disk(name));
        foreach (var (name, disk) in names.Zip(disks))
            server.CreatePool(name, disk);

        return disks;
    }
}
