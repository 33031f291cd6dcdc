using System.Text;
using Uzvol.Params.Declarations;
using Uzvol.Params.Loading;

namespace Uzvol.Params.Tests;

public sealed class FileFormatTests : IDisposable
{
    private const string Clean = "zfs_arc_max=2147483648 zvol_inhibit_dev=1";

    private static readonly string[] Samples = ["tuned.conf", "windows.ini", "nested.json"];

    private readonly string _path = Path.GetTempFileName();
    private readonly List<string> _warnings = [];

    public static MatrixTheoryData<string, string, string> Savings =>
        new(Samples, ["utf-8", "utf-16", "utf-16BE", "utf-32"], ["\n", "\r\n", "\r"]);

    public void Dispose() => File.Delete(_path);

    [Theory]
    [MemberData(nameof(Savings))]
    public void SampleGivesItsValuesHoweverItIsSaved(string sample, string encoding, string lineEnd)
    {
        var text = File.ReadAllText(Sample(sample)).ReplaceLineEndings(lineEnd);
        File.WriteAllText(_path, text, Encoding.GetEncoding(encoding));

        Assert.Equal(string.Join(' ', File.ReadLines(Path.ChangeExtension(Sample(sample), "expected"))), Check(_path));
    }

    [Fact]
    public void Utf16NeedsNoByteOrderMark()
    {
        File.WriteAllBytes(_path, Encoding.Unicode.GetBytes($"options zfs {Clean}"));

        Assert.Equal(Clean, Check(_path));
    }

    [Fact]
    public void TunedSampleWarnsOfEachUnknownName()
    {
        var path = Sample("tuned.conf");

        Check(path);

        Assert.Equal(
            [
                $"{path}:8: unknown parameter 'l2arc_noprefetch' ignored",
                $"{path}:8: unknown parameter 'zfs_vdev_scheduler' ignored",
            ],
            _warnings);
    }

    [Fact]
    public void BadSampleNamesFileLineParameterAndLegalValues() => Assert.Equal(
        $"{Sample("bad-value.conf")}:3: spl_kmem_cache_magazine_size=1: must be 0, or from 2 to 256",
        Assert.Throws<ParameterException>(() => Check(Sample("bad-value.conf"))).Message);

    [Theory]
    [InlineData("OPTIONS ZFS ZFS-ARC-MAX=2g zvol-inhibit-dev=Y")]
    [InlineData("options zfs \"zfs_arc_max=2G\" zvol_inhibit_dev='on' # was zfs_arc_max=1G")]
    [InlineData("options zfs zfs_arc_max = 0x80000000 \\ \r\n\tzvol_inhibit_dev= 1")]
    [InlineData("options zfs zfs_arc_max=21474\\\n83648\noptions spl zvol_inhibit_dev=1 ; note")]
    [InlineData("install x echo 'it\noptions kvm zfs_arc_max=\"1\noptions zfs " + Clean)]
    [InlineData("zfs_arc_max = 1G\nzfs_arc_max = 2 GiB # it's more\n[zvol] ; note\nzvol_inhibit_dev = 'yes' ; too")]
    [InlineData("; in C:\\\nzfs_arc_max = \\\n  2G\nzvol_inhibit_dev = true")]
    [InlineData("//\n{\"z\": {\"zfs_arc_max\": \"1G\"}, \"a\": {\"zfs_arc_max\": \"2G\"}, \"zvol_inhibit_dev\": 1}")]
    public void VariationGivesTheCleanResult(string text)
    {
        Assert.Equal(Clean, Check(Write(text)));
        Assert.Empty(_warnings);
    }

    [Theory]
    [InlineData("options zfs zvol_threads=010", "zvol_threads=8")]
    [InlineData("zvol_threads=010", "zvol_threads=10")]
    [InlineData("options zfs zvol_threads=0", "zvol_threads=32")]
    [InlineData("options zfs zvol_blk_mq_queue_depth=0", "zvol_blk_mq_queue_depth=128")]
    [InlineData("options zfs zfs_arc_max=0 zfs_arc_min=0", "zfs_arc_max=0 zfs_arc_min=0")]
    [InlineData("options spl spl_debug_mb=-1 spl_debug_mask=-01", "spl_debug_mask=-1 spl_debug_mb=-1")]
    [InlineData("options spl spl_debug_panic_on_bug=yes", "spl_panic_halt=1")]
    [InlineData("options spl spl_hostid_path=\"/etc/my #id\"", "spl_hostid_path=/etc/my #id")]
    [InlineData("run_dir = /run/a#b;c", "run_dir=/run/a#b;c")]
    [InlineData("#options zfs zfs_arc_max=1G \\\n  zvol_threads=4", "")]
    public void ValueIsReadAsItsWriterMeantIt(string text, string values) => Assert.Equal(values, Check(Write(text)));

    [Theory]
    [InlineData("options zfs zfs_arc_max=1G \\\n\\\nzvol_volmode=4", ":3: zvol_volmode=4: must be from 0 to 3")]
    [InlineData("options zfs zvol_volmode", ":1: zvol_volmode=: must be from 0 to 3")]
    [InlineData("options zfs zvol_volmode=08", ":1: zvol_volmode=08: must be from 0 to 3; a leading 0 makes")]
    [InlineData("options zfs zfs_arc_min=02000000000000000000000", ":1: zfs_arc_min=02")]
    [InlineData("; note\n[zfs]\n\nzvol_volmode = -1", ":4: zvol_volmode=-1: must be from 0 to 3")]
    [InlineData("{\n\"zfs\": {\n\"zvol_volmode\": 4}}", ":3: zvol_volmode=4: must be from 0 to 3")]
    [InlineData("{\n\"zvol_volmode\": [1]}", ":2: zvol_volmode must be from 0 to 3")]
    [InlineData("{\"x\": [{\"y\": 1}],\n\"zvol_volmode\": null}", ":2: zvol_volmode must be from 0 to 3")]
    public void BadValueNamesItsLine(string text, string message) =>
        Assert.StartsWith(_path + message, Assert.Throws<ParameterException>(() => Check(Write(text))).Message);

    [Theory]
    [InlineData(
        "zvol_thraeds=1\nZVOL-THRAEDS=2",
        ":1: unknown parameter 'zvol_thraeds' ignored; did you mean 'zvol_threads'?")]
    [InlineData("options zfs zvol_major=231", ":1: zvol_major has no effect: the kernel numbers ublk devices")]
    [InlineData("option zfs a=1\nblacklist b", ":1: line ignored; write 'options MODULE NAME=VALUE'")]
    [InlineData("options zvol_threads=1", ":1: line ignored; name the module, spl or zfs, after 'options'")]
    public void SettingThatDoesNothingGetsOneWarning(string text, string warning)
    {
        Check(Write(text));

        Assert.Equal([_path + warning], _warnings);
    }

    [Fact]
    public void MangledFileIsReadOrRefusedWithItsName()
    {
        const string Alphabet = "\"'\\#;={}[]:,-0 \n/";
        var random = new Random(1);
        foreach (var sample in Samples.Select(Sample))
        {
            for (var round = 0; round < 300; round++)
            {
                var text = File.ReadAllText(sample).ToCharArray();
                for (var change = 0; change < 3; change++)
                    text[random.Next(text.Length)] = Alphabet[random.Next(Alphabet.Length)];

                if (Record.Exception(() => Check(Write(new string(text)))) is { } error)
                    Assert.StartsWith($"{_path}:", Assert.IsType<ParameterException>(error).Message);
            }
        }
    }

    private static string Sample(string name) => Checkout.File($"tests/Params.Tests/Samples/{name}");

    private string Write(string text)
    {
        File.WriteAllText(_path, text);
        return _path;
    }

    private string Check(string path) => string.Join(
        ' ',
        ParameterLoader.Load([ParameterSource.FromFile(path)], _warnings.Add).All
            .Where(parameter => parameter.Origin != Parameter.DefaultOrigin)
            .Select(parameter => $"{parameter.Name}={parameter.ValueText}"));
}
