# frozen_string_literal: true

module CasabaRuby
  # The Java classes that delegates commonly touch. JRuby gives each method a Java and a Ruby spelling, and so do these.
  module StandIns
    class << self
      attr_accessor :channel
    end

    # Adds getString beside get_string, and so on.
    def self.add_java_spellings(owner)
      owner.instance_methods(false).grep(/_/).each do |name|
        owner.alias_method(name.to_s.gsub(/_(\w)/) { Regexp.last_match(1).upcase }, name)
      end
    end

    # Writes to the server's application log. An exception may follow the message, and {} stands for the next argument.
    module Logger
      { trace: :debug, debug: :debug, info: :info, warn: :warn, error: :error }.each do |name, level|
        define_singleton_method(name) do |message, *more|
          text = message.to_s.gsub('{}') { |hole| more.empty? ? hole : more.shift.to_s }
          StandIns.channel.tell('log', level, [text, *more].join(': '))
          nil
        end
      end
    end

    module LoggerFactory
      def self.get_logger(*) Logger end
    end

    # The server's settings, by Cantaloupe's names or Casaba's.
    module Configuration
      class << self
        def get_instance() self end
        alias instance get_instance
        alias for_application get_instance

        def get_string(key, default = nil)
          text = StandIns.channel.ask('setting', key.to_s)
          text.to_s.empty? ? default || text : text
        end
        alias get_property get_string

        def get_boolean(key, *default) typed(key, default) { |text| %w[true 1].include?(text.downcase) } end
        def get_int(key, *default) typed(key, default) { |text| Integer(text, 10) } end
        alias get_long get_int

        def get_double(key, *default) typed(key, default) { |text| Float(text) } end
        alias get_float get_double

        private

        def typed(key, default)
          text = get_string(key, '').strip
          text.empty? ? default.fetch(0) { raise KeyError, "There is no setting #{key}." } : yield(text)
        end
      end
    end

    module ConfigurationFactory
      def self.get_instance() Configuration end
      def self.instance() Configuration end
    end

    module System
      # Java's system properties. Those that a site set with -D can be given in delegate.properties.
      module Properties
        def self.[](name, default = nil)
          usual = { 'user.dir' => Dir.pwd, 'user.home' => ENV['HOME'], 'java.io.tmpdir' => ENV['TMPDIR'] || '/tmp',
                    'file.separator' => '/', 'line.separator' => "\n" }
          Configuration.get_string(name, usual.fetch(name, default))
        end

        def self.get(name) self[name] end
        def self.get_property(name, default = nil) self[name, default] end
      end

      class << self
        def get_property(name, default = nil) Properties[name, default] end
        def get_properties() Properties end
        alias properties get_properties

        def getenv(name = nil) name ? ENV[name] : ENV.to_h end
        def current_time_millis() Process.clock_gettime(Process::CLOCK_REALTIME, :millisecond) end
        def nano_time() Process.clock_gettime(Process::CLOCK_MONOTONIC, :nanosecond) end
        def out() PrintStream.new($stdout) end
        def err() PrintStream.new($stderr) end
      end
    end

    PrintStream = Struct.new(:io) do
      def println(text = '') io.puts(text) end
      def print(text) io.print(text) end
    end

    module Math
      extend ::Math
      PI = ::Math::PI

      class << self
        public :sqrt, :log, :log10, :exp
        def max(one, other) [one, other].max end
        def min(one, other) [one, other].min end
        def abs(number) number.abs end
        def round(number) (number + 0.5).floor end
        def floor(number) number.floor.to_f end
        def ceil(number) number.ceil.to_f end
        def pow(base, exponent) base.to_f**exponent end
      end
    end

    module URLDecoder
      def self.decode(text, _charset = nil)
        require 'uri'
        URI.decode_www_form_component(text)
      end
    end

    module URLEncoder
      def self.encode(text, _charset = nil)
        require 'uri'
        URI.encode_www_form_component(text)
      end
    end

    [LoggerFactory, Configuration, ConfigurationFactory, System, System::Properties].each do |stand_in|
      add_java_spellings(stand_in.singleton_class)
    end

    # The stand-ins, by the Java class's name in lower case and without separators, so all JRuby's spellings find them.
    CLASSES = {
      /\A(eduillinoislibrarycantaloupe|isgalia)\w*logger\z/ => Logger,
      /\A(eduillinoislibrarycantaloupe|isgalia)configconfiguration\z/ => Configuration,
      /\A(eduillinoislibrarycantaloupe|isgalia)configconfigurationfactory\z/ => ConfigurationFactory,
      /\Aorgslf4jloggerfactory\z/ => LoggerFactory,
      /\Ajavalangsystem\z/ => System,
      /\Ajavalangmath\z/ => Math,
      /\Ajavaneturldecoder\z/ => URLDecoder,
      /\Ajavaneturlencoder\z/ => URLEncoder
    }.freeze

    INSTEAD = {
      /sql|jdbc|driver/i => 'a database gem, such as pg, mysql2 or sqlite3',
      /xmp_model|jena/i => "context['metadata']['xmp_elements'], or 'xmp_string' with REXML",
      /javax?\W*net|http/i => 'Net::HTTP and URI',
      /javax?\W*(security|crypto)/i => 'OpenSSL or Digest',
      /base64/i => 'Base64',
      /uuid/i => 'SecureRandom.uuid',
      /java\W*(time|text)|date|calendar/i => 'Time and Date',
      /java\W*n?io/i => 'File, Pathname and StringIO',
      /concurrent/i => 'a Hash with a Mutex',
      /java\W*(util|lang)/i => "Ruby's own String, Array, Hash and Regexp"
    }.freeze

    def self.find(name)
      key = name.delete_prefix('Java::').gsub(/\W/, '').downcase
      CLASSES.find { |pattern, _| pattern.match?(key) }&.last
    end

    def self.advice(name)
      instead = INSTEAD.find { |pattern, _| pattern.match?(name) }&.last || 'a Ruby gem that does the same'
      "#{name.delete_prefix('Java::')} needs Java, and this script runs on plain Ruby. Use #{instead} instead."
    end
  end
end
