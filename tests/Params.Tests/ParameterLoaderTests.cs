using System.Text;
using Uzvol.Params.Loading;

namespace Uzvol.Params.Tests;

public sealed class ParameterLoaderTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("uzvol-params-");
    private readonly List<string> _warnings = [];

    public void Dispose() => _folder.Delete(recursive: true);

    [Fact]
    public void EveryDefaultIsLegal() => Assert.All(new ParameterSet().All, parameter =>
    {
        Assert.True(parameter.TrySet(parameter.DefaultText));
        Assert.Equal(parameter.DefaultText, parameter.ValueText);
    });

    [Fact]
    public void CommandLineBeatsEnvironmentWhichBeatsLaterAndEarlierFiles()
    {
        var first = Write("a", "zfs_txg_timeout=1\nzvol_blk_mq_threads=1\nzvol_blk_mq_queue_depth=1\nrun_dir=/a");
        var second = Write("b", "zfs_txg_timeout=2\nzvol_blk_mq_threads=2\nzvol_blk_mq_queue_depth=2");
        Environment.SetEnvironmentVariable("UZVOL_ZFS_TXG_TIMEOUT", "3");
        Environment.SetEnvironmentVariable("UZVOL_ZVOL_BLK_MQ_THREADS", "3");
        try
        {
            var parameters = Load([.. new ServerSources([first, second], ["zfs_txg_timeout=4"]).Read()]);

            Assert.Equal("/a", parameters.RunDir.Value);
            Assert.Equal(2, parameters.DeviceQueueDepth.Value);
            Assert.Equal(3, parameters.DeviceQueues.Value);
            Assert.Equal(4, parameters.TxgTimeoutSeconds.Value);
        }
        finally
        {
            Environment.SetEnvironmentVariable("UZVOL_ZFS_TXG_TIMEOUT", null);
            Environment.SetEnvironmentVariable("UZVOL_ZVOL_BLK_MQ_THREADS", null);
        }
    }

    [Fact]
    public void DropInsFollowTheMainFileInOrderOfName()
    {
        _folder.CreateSubdirectory("conf.d");
        string[] expected = [Write("uzvol.conf", ""), Write("conf.d/10.conf", ""), Write("conf.d/20.conf", "")];
        Write("conf.d/15.conf.bak", "");

        Assert.Equal(expected, ParameterSource.FilesIn(_folder.FullName));
    }

    [Theory]
    [InlineData("utf-8", "; note\r\n[zfs]\r\nZFS-DIRTY-DATA-MAX = 2G\r\n[zvol]\r\n\tzvol_inhibit_dev = \"yes\"")]
    [InlineData("utf-16", "zfs_dirty_data_max=0x80000000\nzvol_inhibit_dev=1\n")]
    [InlineData("utf-8", """ {"zfs": {"zfs_dirty_data_max": 2147483648}, "zvol_inhibit_dev": true, } """)]
    [InlineData("utf-16", """{"zfs_dirty_data_max": "2GiB", /* note */ "zvol_inhibit_dev": 1}""")]
    public void OrdinaryVariationsOfAFileGiveTheSameValues(string encoding, string text)
    {
        var parameters = Load(ParameterSource.FromFile(Write("uzvol.conf", text, Encoding.GetEncoding(encoding))));

        Assert.Equal(2L << 30, parameters.DirtyDataMaxBytes.Value);
        Assert.Equal(1, parameters.InhibitDevices.Value);
        Assert.Empty(_warnings);
    }

    [Theory]
    [InlineData("zfs_dirty_data_max=4K", "0 for the default, or from 1M to 1T")]
    [InlineData("zfs_arc_meta_limit=1", "0, or from 1M to 1P")]
    [InlineData("zvol_max_request_bytes=5000", "a multiple of 4K from 4K to 16M")]
    [InlineData("zvol_blk_mq_threads=0.5", "from 0 to 4096")]
    [InlineData("zvol_blk_mq_threads=0xffffffffffffffff", "from 0 to 4096")]
    [InlineData("zvol_inhibit_dev=maybe", "0 or 1")]
    [InlineData("run_dir=", "the path of a folder, in UTF-8")]
    [InlineData("spl_hostid_path=/etc/", "the path of a file, in UTF-8")]
    [InlineData("spl_debug_mb=-2", "from -1 to 1024")]
    [InlineData("metrics_listen=9100", "'off', or an IP address and a port such as 127.0.0.1:19134 or [::1]:0")]
    public void BadValueNamesItsSourceAndTheLegalValues(string assignment, string legal)
    {
        var file = Write("bad.conf", assignment);

        var error = Assert.Throws<ParameterException>(() => Load(ParameterSource.FromFile(file)));

        Assert.Equal($"{file}:1: {assignment}: must be {legal}", error.Message);
    }

    [Theory]
    [InlineData("{\n\"run_dir\": }", ":2: not valid JSON")]
    [InlineData("run_dir /run", ":1: 'run_dir /run' is not NAME = VALUE")]
    [InlineData("{\"run_dir\": \"/a\",\n\"RUN_DIR\": \"/b\"}", ":2: 'RUN_DIR' is there twice")]
    [InlineData("{\n\"run_dir\": \"\\ud800\"}", ":2: not valid JSON")]
    [InlineData("run_dir=/a\noptions zfs zvol_threads=4", ":2: a modprobe.d line in an INI file")]
    [InlineData("\noptions zfs zvol_threads=\"4", ":2: a quote is not closed")]
    [InlineData("\u007fELF\0\0\0", ": not a text file")]
    public void MalformedFileIsRefusedWithTheCause(string text, string cause)
    {
        var file = Write("bad.conf", text);

        var error = Assert.Throws<ParameterException>(() => ParameterSource.FromFile(file));

        Assert.StartsWith(file, error.Message);
        Assert.Contains(cause, error.Message);
    }

    [Fact]
    public void HugeOrMissingFileIsRefused()
    {
        var huge = Write("huge.conf", new string('\n', (1 << 20) + 1));

        Assert.EndsWith("at most 1M", Assert.Throws<ParameterException>(() => ParameterSource.FromFile(huge)).Message);
        Assert.EndsWith(
            "no such file or directory",
            Assert.Throws<ParameterException>(() => ParameterSource.FromFile(huge + ".not")).Message);
    }

    [Fact]
    public void UnknownNameIsAWarningInAFileAndAnErrorOnTheCommandLine()
    {
        var file = Write("other.conf", "zfs_nope=1");

        Load(ParameterSource.FromFile(file));

        Assert.Equal([$"{file}:1: unknown parameter 'zfs_nope' ignored"], _warnings);
        Assert.Throws<ParameterException>(() => Load(ParameterSource.FromCommandLine(["zfs_nope=1"])));
        Assert.Throws<ParameterException>(() => ParameterSource.FromCommandLine(["zfs_txg_timeout"]));
    }

    [Fact]
    public void RefusedValueLeavesTheOldOne()
    {
        var depth = new ParameterSet().DeviceQueueDepth;

        Assert.False(depth.TrySet("4097"));
        Assert.Equal(128, depth.Value);
    }

    private ParameterSet Load(params ParameterSource[] sources) => ParameterLoader.Load(sources, _warnings.Add);

    private string Write(string name, string text, Encoding? encoding = null)
    {
        var path = Path.Combine(_folder.FullName, name);
        File.WriteAllText(path, text, encoding ?? new UTF8Encoding(false));
        return path;
    }
}
